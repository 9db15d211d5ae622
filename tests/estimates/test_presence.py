"""Whether there is an object, and which rows are sampled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bodies import BINS, Body, bodies, noise
from ctrecon import even_angles
from ctrecon.estimates.presence import object_weights, sampled_rows, shows_an_object

ANGLES = even_angles(6)
VIGNETTE = 1 - 0.2 * np.linspace(-1, 1, BINS) ** 2


def heights(rows):
    return np.arange(64)[rows] - 31.5


@given(bodies(), st.sampled_from(["line integrals", "counts", "fading beam", "slits", "corners"]))
def test_at_least_half_the_sampled_rows_hold_the_object(body, kind):
    values = body.measured(ANGLES, 64) if kind == "line integrals" else body.counts(ANGLES, 64)
    if kind == "fading beam":
        values *= VIGNETTE
    if kind == "slits":
        values[..., [0, 1, 2, -2, -1]] *= 0.01
    if kind == "corners":
        values[:, np.hypot(*np.ogrid[-31.5:32, -31.5:32]) > 40] *= 0.1
    sampled = heights(sampled_rows(object_weights(values)))
    assert np.mean(np.abs(sampled - body.place[2]) < body.half_axes[2]) >= 0.5


@pytest.mark.parametrize(
    "values",
    [noise((6, 64, BINS), 0), Body((15, 12, 900)).measured(ANGLES, 64), np.zeros((6, 64, BINS))],
    ids=["air", "rod", "zeros"],
)
def test_where_all_rows_are_alike_they_are_sampled_evenly(values):
    assert list(range(64)[sampled_rows(object_weights(values))]) == list(range(3, 64, 8))


def test_one_defective_row_does_not_draw_the_sample():
    values = Body((15, 12, 900)).measured(ANGLES, 64)
    values[:, 9, 20:30] += 30
    assert sampled_rows(object_weights(values)).step == 8


def test_a_wanted_row_is_sampled_only_where_the_sample_passes():
    weights = 1.0 * (np.arange(64) < 20)
    assert 10 in range(64)[sampled_rows(weights, through=10)]
    assert range(64)[sampled_rows(weights, through=40)][-1] < 20


@given(bodies(radii=(2, 18), photons=(300, 1e4)))
def test_any_body_is_an_object(body):
    assert shows_an_object(body.measured(even_angles(40))[:, 0])


@given(st.integers(0, 999), st.sampled_from([0, 0.01, 0.1]), st.sampled_from([0, 0.05]))
def test_noise_stripes_and_flicker_are_none(seed, stripes, flicker):
    faults = noise(BINS, seed + 1, stripes) + noise((40, 1), seed + 2, flicker)
    assert not shows_an_object(0.3 + noise((40, BINS), seed) + faults)
