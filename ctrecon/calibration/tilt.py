"""The tilt: how far does the rotation axis lean in the detector's plane?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctrecon.calibration.coarse_frames import Pictures, center_wave
from ctrecon.calibration.judge import Judge, Proposal, choose
from ctrecon.calibration.mirror_line import Axis, axis_from_opposite_frames
from ctrecon.model.angles import covered_arc, is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.runtime.resampling import gaussian_blur

_HARMFUL = 0.4  # pixels, by which it moves the frame's far side
_GAIN = 1.01  # times the misfit's energy: what a lean must save
_GAIN_OF_A_FIT = 0.9  # of that energy is left, where the judge's own best lean is proposed
_TILT_SERIES = 90.0, 168.0  # degrees of arc
_PICTURES = 16
_BLUR = 2.0  # rows
_EXPLAINED = 0.6  # of the energy that no swing accounts for


def axis_from_row_centers(pictures: Array, angles_deg: Array, least: float) -> Axis | None:
    """Air is at zero in ``(views, rows, bins)``, and the object within the bins. None for a lean below ``least``."""
    _, rows, bins = pictures.shape
    totals = pictures.sum(axis=(1, 2))
    if not (totals > 0).all():
        return None
    centers = pictures.sum(axis=1) @ np.arange(bins) / totals
    across = np.arange(bins) - centers[:, None]
    moments = [np.einsum("vrb,vb->vr", pictures, across**power) for power in range(3)]
    heights = np.arange(rows) - (rows - 1) / 2
    mass, first, second, lever = (gaussian_blur(each, _BLUR) for each in (*moments, heights * moments[0]))
    angles = np.deg2rad(angles_deg)
    swings = np.column_stack([np.cos(angles), np.sin(angles)])

    def unswung(values: Array) -> Array:
        """Also without what a shift of each frame would add."""
        values = values - mass * (values.sum(axis=1) / mass.sum(axis=1))[:, None]
        return (values - swings @ np.linalg.lstsq(swings, values)[0]).ravel()

    left = unswung(first)
    effect = unswung(lever + np.gradient(second, axis=1))
    lean = float(left @ effect / (effect @ effect + 1e-300))
    if abs(lean) < least or lean * (left @ effect) < _EXPLAINED * (left @ left):
        return None
    at_its_height = np.linalg.lstsq(np.column_stack([np.ones_like(angles), swings]), centers)[0][0]
    center = float(at_its_height - lean * (mass @ heights).sum() / mass.sum())
    return Axis(center, lean) if 0 < center < bins else None


def _from_a_volume(judge: Judge, least: float) -> Axis | None:
    """For a short scan in a cone, where no frame mirrors another."""
    moves = judge.coarse_frames.fit_moves(center_wave(judge.geometry.views))
    if abs(moves.lean) < least or moves.misfit_left > _GAIN_OF_A_FIT:
        return None
    return Axis(judge.lit_plane.center + float(moves.amounts[0]), moves.lean)


def _from_row_centers(judge: Judge, pictures: Pictures, least: float) -> Axis | None:
    if not judge.sample.sees_whole_views:
        return None
    views = judge.views_by_angle
    views = views[:: max(1, len(views) // _PICTURES)]
    return axis_from_row_centers(pictures(views) - judge.sample.air, judge.geometry.angles_deg[views], least)


def tilt_proposals(judge: Judge) -> list[Proposal[Axis]]:
    """From the estimate that suits the arc; none without an object, or for a lean that does no harm."""
    geometry = judge.lit_plane
    if judge.pictures is None or not judge.sample.shows_an_object:
        return []
    least = _HARMFUL / (max(judge.rows, judge.geometry.bins) / 2)
    if judge.fits_a_volume and not is_full_turn(geometry.angles_deg):
        axis = _from_a_volume(judge, least)
    elif geometry.rays_are_parallel and _TILT_SERIES[0] < covered_arc(geometry.angles_deg)[1] < _TILT_SERIES[1]:
        axis = _from_row_centers(judge, judge.pictures, least)
    else:
        axis = axis_from_opposite_frames(geometry, judge.sample.measured_views, judge.pictures, least)
    return [Proposal(replace(axis, center=axis.center + judge.sample.lit.start))] if axis else []


def find_tilt(proposals: Sequence[Proposal[Axis]], judge: Judge) -> Axis | None:
    """None unless a lean fits better than none. A ball on the axis, for one, looks the same under any."""
    if not proposals:
        return None
    upright = Proposal(Axis(judge.geometry.center, 0.0))
    chosen = choose([upright, *proposals], lambda axis: judge.of_lean(axis.lean), _GAIN)
    return None if chosen is None or chosen is upright else chosen.value
