"""Each measure of a sinogram, on arrays with known answers."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bodies import BINS, Body, bodies, noise, sample_of
from ctrecon import ParallelBeam, even_angles
from ctrecon.corrections.air import find_air
from ctrecon.estimates.bad_rays import dead_columns
from ctrecon.estimates.neighbours import are_alike, is_break
from ctrecon.estimates.noise import noise_deviation
from ctrecon.estimates.outline import find_outline
from ctrecon.estimates.recording_faults import saturated_share
from ctrecon.estimates.stripes import sector_profiles, stripe_size
from ctrecon.estimates.width import Width, find_width
from ctrecon.runtime.arrays import robust_deviation

ANGLES = even_angles(90)
GEOMETRY = ParallelBeam(ANGLES, BINS)


@given(bodies(radii=(8, 18)), st.sampled_from([0.01, 0.05, 0.3]))
def test_white_noise_is_measured_whatever_the_object(body, size):
    sinogram = body.line_integrals(ANGLES)[:, 0] + noise((90, BINS), body.seed, size)
    assert noise_deviation(sinogram) == pytest.approx(size, rel=0.2)


@given(bodies(), st.sampled_from([-0.2, 0.1, 0.4]))
def test_the_level_of_air_is_found(body, level):
    sample = sample_of(body.measured(ANGLES) + level)
    assert find_air(sample.mean_sinogram, sample.edges, "auto", True, False).value == pytest.approx(level, abs=0.01)


@given(bodies())
def test_a_body_within_the_detector_needs_no_air_and_no_wider_grid(body):
    sample = sample_of(body.measured(ANGLES))
    assert find_air(sample.mean_sinogram, sample.edges, "auto", True, False).value == 0
    assert find_width(sample.mean_sinogram, GEOMETRY, GEOMETRY.grid(), sample.edges, None).value == Width()


@given(st.integers(38, 52), st.integers(0, 99))
def test_the_grid_of_a_cut_disc_reaches_about_as_far_as_the_disc(radius, seed):
    sample = sample_of(Body((radius, radius, 9), seed=seed, plain=True).measured(ANGLES))
    width = find_width(sample.mean_sinogram, GEOMETRY, GEOMETRY.grid(), sample.edges, None)
    assert width.value.truncated and width.doubts
    assert BINS / 2 + width.value.margin == pytest.approx(radius, rel=0.08)


@given(st.integers(12, 20), st.integers(-6, 6), st.integers(-6, 6))
def test_a_discs_outline_is_its_circle(radius, x, y):
    sinogram = Body((radius, radius, 9), (x, y, 0), plain=True).measured(ANGLES)[:, 0]
    circle = find_outline(sinogram, GEOMETRY, 0.007).circle()
    assert (circle.x, circle.y) == pytest.approx((x, y), abs=0.2)
    assert circle.radius == pytest.approx(radius, abs=1)


@given(bodies(radii=(8, 18), photons=(1e4, 1e5)), st.sampled_from([0.02, 0.05]))
def test_stripes_are_measured_and_none_is_seen_in_a_clean_scan(body, size):
    assume(np.hypot(*body.place[:2]) > 3)  # the edges of a concentric body are stripes too
    sinogram = body.measured(ANGLES)[:, 0]
    stripes = noise(BINS, body.seed, size)
    assert stripe_size(sector_profiles(sinogram), 31.5)[0] < 0.01
    found, _ = stripe_size(sector_profiles(sinogram + stripes), 31.5)
    assert found == pytest.approx(robust_deviation(np.diff(stripes, 4)) / 70**0.5, rel=0.4)


@given(bodies(), st.integers(2, BINS - 5), st.integers(1, 3))
def test_dead_columns_are_found_and_no_others(body, first, count):
    counts = body.counts(ANGLES)[:, 0]
    counts[:, first : first + count] = 0
    assert np.flatnonzero(dead_columns(counts)).tolist() == list(range(first, first + count))


@given(bodies(radii=(12, 18), photons=(1e3, 1e4)))
def test_saturation_is_told_from_a_bright_beam(body):
    counts = body.counts(ANGLES)
    clipped = np.minimum(counts, 0.9 * body.photons)
    assert saturated_share(counts) == 0
    assert saturated_share(clipped) == pytest.approx(np.mean(clipped == clipped.max()))


@given(bodies(half_heights=(15, 30)), bodies(half_heights=(15, 30)))
def test_neighbouring_rows_are_alike_and_copies_are_not(body, other):
    upright = Body(body.half_axes, (*body.place[:2], 0), body.photons, body.seed)
    first, second = upright.measured(ANGLES, 2).swapaxes(0, 1)
    assert are_alike(first, second) and not are_alike(first, first.copy())
    assert is_break(first, 2 + other.measured(ANGLES)[:, 0]) and not is_break(first, second)
