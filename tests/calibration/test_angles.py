"""The arc, the sense of rotation and the shifts of frames, on sinograms with known ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctrecon
from bodies import BINS, Body, bodies, centers, noise
from ctrecon import even_angles
from ctrecon.calibration.arc import find_arc
from ctrecon.calibration.first_angles import arc_evidence
from ctrecon.calibration.misfit import CoarseFit
from ctrecon.calibration.sense import Standing, by_opposite_rays, find_sense, sense_proposals
from ctrecon.calibration.shifts import jitter_size, screen_across, shifts_across, shifts_along, without_harmonics
from ctrecon.runtime.resampling import shifted_rows
from samples import LOPSIDED, mentions


def half_turn_fit(values):
    return CoarseFit.of(values, ctrecon.ParallelBeam(even_angles(len(values)), BINS), False, 0.012)


@settings(max_examples=8)
@given(bodies(radii=(8, 18), photons=(1e4, 1e5)), centers, st.sampled_from([220, 270, 360]))
def test_the_arc_is_found(body, center, arc):
    fit = half_turn_fit(body.measured(even_angles(72, arc), center=center))
    assert find_arc(fit, True, np.inf).degrees == pytest.approx(arc, abs=3)


@given(bodies(), centers)
def test_half_a_turn_stands(body, center):
    assert find_arc(half_turn_fit(body.measured(even_angles(72), center=center)).centred(), True, np.inf) is None


@given(st.integers(3, 25), st.integers(0, 999))
def test_a_disc_on_the_axis_cannot_show_its_arc(radius, seed):
    fit = half_turn_fit(Body((radius, radius, 9), seed=seed, plain=True).measured(even_angles(72)))
    assert find_arc(fit, True, np.inf) is None


@given(bodies(), centers)
def test_the_like_views_of_a_small_body_are_no_repeat_of_the_first(body, center):
    assert not arc_evidence(body.measured(even_angles(60), center=center)[:, 0]).repeats_first_view(full_turn=False)


def test_a_true_repeat_is_seen():
    sinogram = LOPSIDED.sinogram(ctrecon.ParallelBeam(even_angles(60, endpoint=True), BINS))
    assert arc_evidence(sinogram).repeats_first_view(full_turn=False)


@given(bodies(), centers, st.sampled_from([180, 360]))
def test_the_ends_of_a_whole_or_half_turn_meet_for_any_body(body, center, arc):
    assert arc_evidence(body.measured(even_angles(72, arc), center=center)[:, 0]).ends_meet(full_turn=arc == 360)


def sense_of(turn, standing, radius=28, level=0.01, phantom=LOPSIDED):
    nominal = ctrecon.FanBeam(even_angles(90, 360), BINS, 90, 90)
    sinogram = ctrecon.add_noise(phantom.sinogram(nominal.changed(angles_deg=turn * nominal.angles_deg), radius), level)
    return find_sense(sense_proposals(nominal, standing), by_opposite_rays(sinogram), standing, "rays agree better")


@given(
    st.sampled_from([1, -1]),
    st.sampled_from([Standing.ASSUMED, Standing.OPEN]),
    st.integers(24, 34),
    st.sampled_from([0, 0.01]),
)
def test_the_sense_is_found(turn, standing, radius, level):
    assert sense_of(turn, standing, radius, level).value.angles_deg[1] == 4 * turn


def test_a_stated_sense_is_only_doubted():
    sense = sense_of(-1, Standing.STATED)
    assert sense.value.angles_deg[1] == 4 and mentions(sense.doubts, "reversed")


def test_a_disc_on_the_axis_cannot_show_its_sense():
    disc = ctrecon.Phantom("disc", np.array([[1, 0.7, 0.7, 0, 0, 0]]))
    assert "either direction" in sense_of(-1, Standing.OPEN, level=0, phantom=disc).evidence


@settings(max_examples=15)
@given(bodies(radii=(8, 16), photons=(1e4, 1e5)))
def test_shifts_across_the_axis_are_found_and_none_is_seen_in_a_still_scan(body):
    geometry = ctrecon.ParallelBeam(even_angles(72), BINS)
    sinogram = body.measured(geometry.angles_deg)[:, 0]
    shifts = without_harmonics(noise(72, body.seed, 1.0), geometry.angles_deg, 1)
    assert np.std(shifts_across(shifted_rows(sinogram, -shifts), geometry, False) - shifts) < 0.1
    assert jitter_size(screen_across(sinogram, geometry, False).values, geometry.angles_deg) < 0.1


@settings(max_examples=15)
@given(bodies(radii=(8, 16), half_heights=(5, 8)))
def test_shifts_along_the_axis_are_found(body):
    sums = body.measured(even_angles(24), 80).mean(axis=2)
    shifts = noise(24, body.seed, 1.5)
    found = shifts_along(shifted_rows(sums, -shifts))
    assert found.significant and np.std(found.values - shifts) < 0.15
