from dataclasses import replace

import numpy as np
import pytest

import ctrecon
from common import error
from ctrecon.corrections.align import Align
from ctrecon.corrections.tilt import Tilt
from ctrecon.estimates.fixed_pattern import fine_stripes
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import block_means
from faulty_scans import raw_scan
from raw_cones import ConeScanner, raw_cone
from raw_scans import BODY, Scanner

FRAME_BY_FRAME = [
    "zingers in flats",
    "bad pixels",
    "flicker",
    "drifting flats",
    "no flats",
    "blank views",
    "slits",
    "tilt",
]


@pytest.mark.slow
@pytest.mark.parametrize("fault", [*FRAME_BY_FRAME, "zingers", "shifted frames"])
def test_a_few_views_at_a_time_are_corrected_as_whole_sinograms_are(fault, request):
    scan = raw_scan([fault])
    whole = scan.slice(method="fbp")
    request.getfixturevalue("as_if_large")
    streamed = scan.slice(method="fbp")
    assert streamed.plan.is_large and not whole.plan.is_large
    assert streamed.report()["corrections"].keys() == whole.report()["corrections"].keys() != set()
    assert error(streamed.image, whole.image) < (0.003 if fault in FRAME_BY_FRAME else 0.03)


@pytest.mark.parametrize("move", [Tilt(2.5, 30.2, 40, 64), Align([0.3, -1.6, 4.0], [1.2, 0.0, -2.7])], ids=repr)
def test_the_compiled_resampling_is_the_plain_one(move):
    rows, bins = np.mgrid[:40, :64]
    values = np.stack([np.sin(rows / 3 + view) * np.cos(bins / 2.5) for view in range(3)])
    weights = np.random.default_rng(0).random(values.shape) > 0.1
    frames = Projections(values, weights, range(40), views=np.arange(3))
    plain = move.apply_to(frames, range(8, 30))
    compiled = move.apply_to(replace(frames, values=values.astype(np.float32)), range(8, 30))
    assert compiled.values.dtype == np.float32 and np.abs(compiled.values - plain.values).max() < 0.005
    assert np.mean(compiled.weights != plain.weights) < 0.002


def test_a_lost_frame_a_dead_pixel_and_a_dead_row_are_bridged_in_the_stream(as_if_large):
    scan = raw_cone()
    clean = ctrecon.reconstruct(scan.frames, method="fbp", **scan.options)
    scan.frames[31] = np.nan
    scan.frames[:, 20, 40] = 3000
    scan.frames[:, 30] = 0
    damaged = ctrecon.reconstruct(scan.frames, method="fbp", **scan.options)
    assert damaged.plan.streams and error(damaged.image[2:-2], clean.image[2:-2]) < 0.03


def stretch_means(rays):
    return np.moveaxis(block_means(np.moveaxis(rays, 0, -1), 16), -1, 0)


def test_means_over_the_views_give_the_stripes_and_spare_a_tube_about_the_axis():
    tube = [[1.0, 0.8, 0.8, 9, 0, 0, 0, 0], [-1.0, 0.74, 0.74, 9, 0, 0, 0, 0]]
    scanner = Scanner(np.vstack([BODY[1:], tube]), 160, 3, 320)
    clean = scanner.line_integrals()
    stripes = np.random.default_rng(1).normal(0, 0.02, clean.shape[1:])
    found = fine_stripes(stretch_means(clean + stripes), scanner.center)
    assert error(np.diff(found), np.diff(stripes)) < 0.45
    assert np.abs(fine_stripes(stretch_means(clean), scanner.center)).max() < 0.001 * clean.max()


@pytest.mark.slow
def test_a_large_cones_rings_go_without_a_trial_image(as_if_large, monkeypatch):
    monkeypatch.delattr("ctrecon.methods.trial_image.TvTrial.stripes")
    scan = raw_cone(scanner=ConeScanner(BODY, 120, 24, 160))
    striped = scan.frames * np.random.default_rng(0).normal(1, 0.03, scan.frames.shape[1:])
    clean, corrected = (
        ctrecon.reconstruct(frames, method="fbp", **scan.options).image for frames in (scan.frames, striped)
    )
    left = ctrecon.reconstruct(striped, method="fbp", rings=False, **scan.options).image
    assert error(corrected, clean) < 0.4 * error(left, clean)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(1, 2), slice(45, 47)])
def test_stripes_are_found_in_rows_that_the_sample_lacks(rows):
    scan = raw_scan(scanner=Scanner(np.vstack([[0.6, 0.7, 0.5, 9, 0.04, 0.05, 0, -25], BODY[1:]])))
    assert not set(range(48)[rows]) & set(ctrecon.preprocess(scan.frames, **scan.options).sample().rows)
    scan.frames[:, rows, 58] *= 0.8
    assert "rings" in scan.slice(method="fbp").report()["corrections"]
