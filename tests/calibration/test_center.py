"""The centre of rotation, on sinograms with a known one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bodies import BINS, Body, bodies, centers, judge_of, noise
from ctrecon import even_angles
from ctrecon.calibration.center import center_proposals, find_center
from ctrecon.calibration.judge import Proposal
from samples import mentions

BODY = Body((14, 10, 9), (4, -3, 0))


def found(values, angles):
    judge = judge_of(values, angles)
    return find_center(center_proposals(judge), judge)


@given(bodies(), centers, st.sampled_from([180, 360]))
def test_it_is_found_for_any_body(body, center, arc):
    angles = even_angles(60, arc)
    assert found(body.measured(angles, center=center), angles).value == pytest.approx(center, abs=0.3)


@given(bodies(radii=(8, 18), half_heights=(20, 30), photons=(1e4, 1e5)), centers)
def test_a_tilt_series_shows_it_by_its_moments(body, center):
    angles = even_angles(47, 138, -69, endpoint=True)
    values = np.repeat(body.measured(angles, center=center), 2, axis=1)
    assert found(values, angles).value == pytest.approx(center, abs=0.4)


@given(st.integers(0, 999), st.sampled_from([180, 360]), st.sampled_from([0, 0.02]))
def test_an_empty_scan_has_none(seed, arc, stripes):
    center = found(noise((60, 1, BINS), seed) + noise(BINS, seed + 1, stripes), even_angles(60, arc))
    assert center.value == 31.5 and not center.evidence
    assert mentions(center.doubts, "no object", "--center")


@pytest.mark.parametrize(("proposed", "chosen"), [([40, 29], 29), ([29, 40], 29), ([29.02, 29], 29.02)])
def test_the_judge_overrules_a_proposal_only_if_another_fits_clearly_better(proposed, chosen):
    angles = even_angles(60)
    judge = judge_of(BODY.measured(angles, center=29), angles)
    assert find_center(map(Proposal, proposed), judge).value == chosen


def test_a_stated_centre_is_kept_and_doubted():
    angles = even_angles(60)
    judge = judge_of(BODY.measured(angles, center=29), angles, center=34)
    center = find_center(center_proposals(judge), judge, "the file")
    assert center.value == 34 and mentions(center.doubts, "bin 29.0")
