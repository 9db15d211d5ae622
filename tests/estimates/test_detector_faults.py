"""Bad pixels, lag and broad stripes, on arrays with a known answer."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from common import error
from ctrecon.corrections.lag import SEAM_VIEWS, lag_at_the_seam, lag_in_noise
from ctrecon.estimates.bad_pixels import Axis, bad_pixels, lasting_patches
from ctrecon.estimates.fixed_pattern import broad_stripes, fine_stripes, striped_widths
from ctrecon.estimates.patches import enclosed_patches
from ctrecon.estimates.recording_faults import saturated_share
from ctrecon.estimates.stripes import stretch_means
from faulty_scans import lagging
from raw_scans import BODY, Scanner, grainy_body

BALL = [[0.6, 0.7, 0.7, 0.5, 0, 0, 0, 0]]
STANDING_STILL = {
    "ball": BALL,
    "bead": [*BALL, [30, 0.04, 0.04, 0.04, 0, 0, 0.1, 0]],
    "lone bead": [[1, 0.02, 0.02, 0.02, 0, 0, 0, 0]],
    "bead beside the axis": [*BALL, [30, 0.03, 0.03, 0.03, 0, 0.04, 0.1, 0]],
    "wire": [*BALL, [20, 0.03, 0.03, 0.2, 0, 0, 0, 0]],
    "bubble": [*BALL, [-0.6, 0.08, 0.08, 0.08, 0, 0, 0, 0]],
    "ring": [[1, 0.4, 0.4, 0.06, 0, 0, 0, 0], [-1, 0.37, 0.37, 0.06, 0, 0, 0, 0]],
    "plate": [[1, 0.2, 0.15, 0.03, 0.02, 0, 0.01, 0]],
}


def noisy(values, deviation=0.01):
    return values + np.random.default_rng(0).normal(0, deviation, values.shape)


def found_in(frames, scanner, beam=None):
    """As a mask."""
    mean = frames.mean(axis=0)
    patches = enclosed_patches(mean, beam)
    suspects = lasting_patches(patches, frames) if patches else []
    found = bad_pixels(suspects, mean, Axis(scanner.center, 180))
    return np.isin(np.arange(mean.size), found).reshape(mean.shape)


@pytest.mark.parametrize("name", STANDING_STILL)
def test_an_object_that_stands_still_has_no_bad_pixels(name):
    scanner = Scanner(np.array(STANDING_STILL[name], float), views=24)
    assert not np.any(found_in(noisy(scanner.line_integrals()), scanner))


def test_each_kind_of_bad_pixel_is_found_and_no_other():
    scanner = Scanner(views=24, rows=300)  # more rows than are searched at once
    frames = noisy(scanner.line_integrals())
    clean = frames.copy()
    beam = np.ones(frames.shape[1:])
    frames[:, 140:143, 20:24] += 0.7
    frames[:, 142:145, 23:26] = 6.5  # dead, and touching the last
    frames[:, 254:259, 60:62] -= 0.2
    frames[:, 160:163, 37:41] += 0.7  # on the axis
    frames[12:, 150, 55] = 4  # fails midway
    frames[:, 150:153, 0] += 0.5
    frames[:, 130:133, 14:22], beam[130:133, 14:22] = 0, 0.7  # stuck in the flats too, on the object's outline
    is_bad = (frames != clean).any(axis=0)
    frames[5, 155, 30] = -3  # a zinger
    beam[146:149, 45:48] = 0.7  # dust, which the flat corrects
    assert np.array_equal(found_in(frames, scanner, beam), is_bad)


def test_a_spot_that_may_be_a_bead_is_kept_even_beside_bad_pixels():
    scanner = Scanner(views=24)
    frames = noisy(scanner.line_integrals())
    frames[:, 20:22, 38:40] += 0.7
    assert not np.any(found_in(frames, scanner))
    frames[:, 30, 60] += 0.7
    assert np.argwhere(found_in(frames, scanner)).tolist() == [[30, 60]]


def test_stuck_pixels_are_no_saturation():
    counts = Scanner(rows=4).frames()
    assert saturated_share(np.minimum(counts, 12000)) > 0.1
    counts[:, 1:3, 30:34] = 65535
    assert saturated_share(counts) == 0


@pytest.mark.parametrize("lag", [0, 0.3, 0.6])
def test_lag_shows_in_the_noise_of_air(lag):
    found = lag_in_noise(lagging(noisy(np.ones((200, 8, 12))), lag))
    assert found == (pytest.approx(lag, abs=0.05) if lag else None)


def test_views_that_were_interpolated_show_no_lag():
    assert lag_in_noise(gaussian_filter1d(noisy(np.ones((200, 8, 12))), 0.7, axis=0)) is None


@pytest.fixture(scope="module")
def turn():
    scanner = Scanner(grainy_body(np.random.default_rng(0)), 120, 24, 64)
    scanner.angles = 2 * scanner.angles
    return np.exp(-scanner.line_integrals())


def at_the_seam(transmissions):
    series = noisy(transmissions, 0.003).reshape(len(transmissions), -1)
    return lag_at_the_seam(series, series[SEAM_VIEWS])


@pytest.mark.parametrize("lag", [0.4, 0.6])
def test_lag_shows_at_the_seam_of_a_full_turn(turn, lag):
    assert at_the_seam(lagging(turn, lag)) == pytest.approx(lag, abs=0.1)


def test_a_short_turn_a_drift_and_jitter_are_no_lag(turn):
    slopes = np.gradient(turn, axis=2)
    drift = np.linspace(0, 0.5, len(turn))[:, None, None]
    jitters = np.random.default_rng(1).normal(0, 0.3, (4, len(turn), 1, 1))
    for views in turn, turn[:-1], turn[:-2], turn + drift * slopes, *(turn + jitters * slopes):
        assert at_the_seam(views) is None


def means_of(body, bins=512):
    scanner = Scanner(np.array(body, float), 96, 1, bins)
    return stretch_means(noisy(scanner.line_integrals()[:, 0]))[:, None], scanner.center


def test_broad_stripes_are_found_and_estimated():
    means, center = means_of(BODY)
    stripes = gaussian_filter1d(np.random.default_rng(2).normal(0, 0.1, 512), 3)  # within the widths that fit
    widths, _ = striped_widths(means + stripes, 15, center)
    assert {4, 8} <= set(widths) and striped_widths(means, 15, center)[0] == []
    assert error(np.diff(broad_stripes(means + stripes, center, 8)[0]), np.diff(stripes)) < 0.5


@pytest.mark.parametrize("offset", [0, 0.01, 0.02])
def test_growth_rings_about_the_axis_are_no_broad_stripes(offset):
    radii = np.sort(np.random.default_rng(3).uniform(0.05, 0.9, 31))[::-1]
    means, center = means_of([[(-1) ** k, radius, radius, 9, 0, offset, 0, 0] for k, radius in enumerate(radii)])
    assert striped_widths(means, 15, center)[0] == []


def test_gains_that_differ_more_behind_the_object_go_there_too():
    gains = np.random.default_rng(4).normal(0, 0.004, (20, 400))
    gains[:, 130:270] *= 8
    found = fine_stripes(noisy(np.broadcast_to(gains, (16, 20, 400)), 0.002), 199.5)
    assert error(np.diff(found[:, 180:220]), np.diff(gains[:, 180:220])) < 0.2
