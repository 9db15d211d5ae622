import numpy as np
import pytest

from common import error
from ctrecon import reconstruct
from samples import LOPSIDED, counts, parallel, sinogram

TRUTH = LOPSIDED.image(80)
GOOD = 0.08


def test_a_dead_column_in_line_integrals_is_found():
    y = sinogram()
    y[:, 35] = 0
    assert error(reconstruct(y).image, TRUTH) < GOOD


def test_stripes_are_removed():
    y, truth = sinogram(parallel(180, 256)) + 12 * (np.arange(256) % 13 == 5), LOPSIDED.image(256)
    plain, cleaned = (error(reconstruct(y, rings=rings).image, truth) for rings in (False, True))
    assert cleaned < plain / 2


@pytest.mark.parametrize("level", [-0.6, 0.6])
def test_air_off_zero_is_accepted_and_can_be_subtracted(level):
    assert error(reconstruct(sinogram() + level).image, TRUTH) < 0.1
    assert error(reconstruct(sinogram() + level, air="subtract").image, reconstruct(sinogram()).image) < 0.01


@pytest.mark.parametrize("method", ["sesop", "tv"])
def test_count_weights_help_where_rays_are_starved(method):
    expected = counts(sinogram(parallel(120, 200), 0), flat=3000, dark=0, scale=0.038)
    measured = np.random.default_rng(0).poisson(expected)
    plain, weighted = (reconstruct(measured, method=method, weights=w).image / 0.038 for w in ("none", "counts"))
    assert error(weighted, LOPSIDED.image(200)) < 0.9 * error(plain, LOPSIDED.image(200))
