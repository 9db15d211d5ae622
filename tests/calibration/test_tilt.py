"""The tilt of the axis, on frames with a known one."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bodies import BINS, Body, bodies, centers, judge_of, noise
from ctrecon import even_angles, reconstruct
from ctrecon.calibration.judge import Proposal
from ctrecon.calibration.mirror_line import Axis
from ctrecon.calibration.tilt import find_tilt, tilt_proposals

HALF_TURN = even_angles(48)


def degrees(values, angles, center):
    judge = judge_of(values, angles, center)
    axis = find_tilt(tilt_proposals(judge), judge)
    return axis and math.degrees(axis.lean)


@settings(max_examples=12)
@given(bodies((10, 18), (14, 25), (1e4, 1e5)), centers, st.sampled_from([-4, -2, 3]), st.sampled_from([180, 360]))
def test_it_is_found(body, center, tilt, arc):
    angles = even_angles(48, arc)
    body = Body(body.half_axes, (*body.place[:2], 0), body.photons, body.seed)
    assert degrees(body.measured(angles, 64, center, tilt), angles, center) == pytest.approx(tilt, abs=0.5)


@settings(max_examples=15)
@given(bodies(), centers, st.sampled_from([140, 180, 360]))
def test_an_upright_axis_is_left_alone(body, center, arc):
    angles = even_angles(48, arc)
    assert degrees(body.measured(angles, 64, center), angles, center) is None


@pytest.mark.parametrize("radius", [2.5, 5, 15])
@pytest.mark.parametrize("lean", [-0.2, 0.05])
def test_a_ball_on_the_axis_cannot_show_one_whatever_is_proposed(radius, lean):
    judge = judge_of(Body((radius,) * 3, plain=True).measured(HALF_TURN, 64), HALF_TURN)
    assert find_tilt([Proposal(Axis(31.5, lean))], judge) is None


def test_the_judge_refuses_a_lean_the_wrong_way():
    judge = judge_of(Body((16, 11, 22)).measured(HALF_TURN, 64, tilt=3), HALF_TURN)
    right, wrong = (Proposal(Axis(31.5, math.radians(tilt))) for tilt in (3, -3))
    assert find_tilt([wrong], judge) is None
    assert find_tilt([wrong, right], judge) == right.value


def test_an_empty_scan_has_none():
    assert degrees(noise((48, 64, BINS), 0), HALF_TURN, None) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_an_uneven_beam_does_not_lean_a_bead_on_the_axis_of_a_cone(seed):
    source, center = 256.0, 61.0
    across, down = np.meshgrid(np.arange(128) - center, np.arange(128) - 63.5)
    rays = np.stack([across, down, np.full_like(down, source)], axis=-1)
    passing = np.linalg.norm(np.cross(rays, [0, 19, source]), axis=-1) / np.linalg.norm(rays, axis=-1)
    chords = np.sqrt(np.maximum(1 - (passing / 2.2) ** 2, 0))
    places = np.linspace(-1, 1, 128)
    beam = 2e4 * (1 - 0.2 * places**2 - 0.15 * places[:, None] ** 2)
    counts = np.random.default_rng(seed).poisson(beam * np.exp(-1.6 * chords), (120, 128, 128)).astype(np.uint16)
    cone = {"cone": True, "source_distance": source, "detector_distance": source}
    result = reconstruct(counts, method="fbp", slices=64, **cone)
    assert result.report()["tilt"] == 0
    assert result.center == pytest.approx(center, abs=0.2)
