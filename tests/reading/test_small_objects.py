"""An object in a few rows must not mislead what is guessed of the scan."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ctrecon
from bodies import BINS, Body, bodies, centers, noise
from ctrecon import even_angles
from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.stored import InMemory
from ctrecon.reading.axis import find_axis
from ctrecon.reading.intensity import air_is_bright
from ctrecon.reading.object_rows import find_object_rows
from ctrecon.simulate.solids import Solid
from samples import mentions

ANGLES = even_angles(60)


@pytest.mark.slow
@settings(max_examples=20)
@given(bodies(), centers, st.booleans())
@example(Body((4.0, 3.2, 2.5), (0.3, -3.6, -3.6), 1e4, 246, False), 27.5, True)  # an edge lingers beside the axis
def test_layout_values_and_geometry_are_right_and_nothing_is_doubted(body, center, as_counts):
    values = (body.counts if as_counts else body.measured)(ANGLES, 64, center)
    clean = ctrecon.preprocess(values)
    assert clean.notes.warnings == []
    assert mentions(clean.notes.assumed, "air is bright" if as_counts else "air is dark")
    assert clean.geometry.center == pytest.approx(center, abs=0.3)
    assert np.abs(clean.sinogram - body.measured(ANGLES, 64, center)).max() < 0.02


@given(bodies(radii=(2, 18)))
def test_counts_and_line_integrals_are_told_apart(body):
    assert air_is_bright(body.counts(ANGLES)[:, 0]) is True
    assert air_is_bright(body.measured(ANGLES)[:, 0]) is False


@pytest.mark.parametrize("row", [5, 64])
def test_a_disc_between_the_evenly_spread_rows_gives_any_slice_its_centre(row):
    values = Body((22, 19, 5)).measured(ANGLES, 128, 29.3)
    result = ctrecon.reconstruct(values, method="fbp", slices=row)
    assert result.center == pytest.approx(29.3, abs=0.1) and result.warnings == []


@pytest.mark.parametrize("level", [0, 300])
def test_an_empty_scan_says_that_it_has_no_centre(level):
    with pytest.warns(ctrecon.ReconstructionWarning) as raised:
        geometry = ctrecon.calibrate(level + noise((60, 32, BINS), 0, 1.0))
    assert (geometry.center, geometry.tilt) == (31.5, 0)
    assert mentions([str(warning.message) for warning in raised], "no object", "centre")


def test_a_flat_object_that_rises_and_sinks_in_a_cone_keeps_its_axis_upright():
    cone = ctrecon.ConeBeam(even_angles(44, 360), BINS, 64, 128, 128)
    values = Solid(np.array([[1, 0.6, 0.4, 0.04, 0.1, 0, 0.45, 20]])).scan(cone)
    assert not find_axis(Frames.of("scan", InMemory(values), PROJECTIONS), "auto", True, False).value


def test_a_fading_beam_is_evened_out_far_from_a_low_object_too():
    body = Body((15, 12, 3), (0, 0, 12))
    beam = 1 - 0.2 * np.linspace(-1, 1, BINS) ** 2 - 0.15 * np.linspace(-1, 1, 64)[:, None] ** 2
    assert np.abs(ctrecon.preprocess(body.counts(ANGLES, 64) * beam).sinogram[:, :8].mean(axis=0)).max() < 0.03


def test_a_file_that_is_stored_by_slice_is_probed_by_rows(monkeypatch):
    monkeypatch.setattr("ctrecon.reading.whole_frames._ENTRIES_WORTH_READING", 0)
    values = Body((22, 19, 5), (0, 0, 30)).measured(even_angles(12), 200)
    held = np.flatnonzero(find_object_rows(Frames.of("scan", InMemory(values), PROJECTIONS)))
    assert 122 <= held[0] <= 127 and 132 <= held[-1] <= 137
