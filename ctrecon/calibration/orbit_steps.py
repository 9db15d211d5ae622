"""Starts for the fit of an orbit where small steps would not lead, and its last digits."""

import math
from dataclasses import replace

import numpy as np

from ctrecon.calibration.judge import Judge
from ctrecon.calibration.misalignments import Course, Misalignment
from ctrecon.calibration.misfit import EXPLAINED
from ctrecon.calibration.orbit_fit import Fit, TrialGeometry, evaluate, least_squares
from ctrecon.calibration.reprojection import energy_of
from ctrecon.calibration.shifts import HARMFUL_SHIFT
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.geometry import Geometry
from ctrecon.model.vector_beam import VectorBeam

_CLEARLY_BETTER = 0.6  # of the held-out energy is left
_LEAST_TRAVEL = 0.15  # of the detector's height; less is a drift
_SHARE = 0.8  # of a misalignment's step, over which its derivative is taken
_MOST_STEPS = 4
_LONGEST_STEP = 2.0
_SETTLED = 0.05  # steps
_LEAST_GAIN = 0.08  # of the held-out energy
_LEAST_GAIN_IN_DOUBT = 0.2  # where a misfit stays, whose cause it may imitate
_HARMFUL = {"center": HARMFUL_SHIFT, "center_row": 1.5, "travel": 0.1}  # pixels


def is_clearly_better(other: TrialGeometry, trial: TrialGeometry) -> bool:
    return other.energy < _CLEARLY_BETTER * trial.energy


def as_a_helix(trial: TrialGeometry) -> TrialGeometry:
    """With the rise by which the object's shadow sinks from view to view, if that fits better."""
    scan = trial.scan
    profiles = scan.frames.mean(axis=2, dtype=float)
    turns = np.diff(trial.beam.angles_deg[scan.views])[:, None] / 360
    slopes = np.gradient((profiles[1:] + profiles[:-1]) / 2, axis=1) * turns
    rise = np.sum(slopes * np.diff(profiles, axis=0)) / (np.sum(slopes**2) or 1.0)
    if abs(rise * turns.sum()) < _LEAST_TRAVEL * profiles.shape[1]:
        return trial
    assert isinstance(trial.beam, VectorBeam)
    in_bins = rise * scan.along * trial.beam.row_height / trial.beam.bin_width
    other = TrialGeometry(scan, trial.beam, {"helix": np.array([in_bins])})
    return other if is_clearly_better(other, trial) else trial


def lean_for(geometry: Geometry, rows: float) -> float:
    """The laminography angle that a circle's frames can hardly tell from a central ray so many rows higher."""
    assert isinstance(geometry, (ConeBeam, VectorBeam))
    return -math.degrees(math.atan(rows * geometry.row_height / (geometry.source_radius * geometry.magnification)))


def as_laminography(trial: TrialGeometry) -> TrialGeometry | None:
    """If the fitted central ray misses the detector, it is rather the axis that leans."""
    if "center_row" not in trial.amounts:
        return None
    rise = float(trial.amounts["center_row"][0])
    if 0 <= (trial.beam.center_row or 0.0) + rise < trial.beam.rows:
        return None
    others = {name: amount for name, amount in trial.amounts.items() if name not in ("center_row", "distance")}
    return TrialGeometry(trial.scan, trial.beam, others | {"laminography": np.array([lean_for(trial.beam, rise)])})


def may_drift(judge: Judge) -> bool:
    """For separate rows, whose moments tell it at a small part of the cost of a volume."""
    frames = judge.coarse_frames
    shapes = Course.of(judge.geometry.angles_deg).waves[frames.views]
    waves = np.einsum("vwd,wu->wduv", shapes, np.eye(2)).reshape(-1, 2, len(shapes))
    effects = frames.effects(waves)[:-1]
    pixels, left = least_squares(frames.misfit, list(effects))
    is_harmful = frames.binning * np.linalg.norm(pixels) > HARMFUL_SHIFT
    return bool(is_harmful and left < EXPLAINED * energy_of(frames.misfit))


def _settled(trial: TrialGeometry, kind: Misalignment) -> TrialGeometry:
    """By Gauss and Newton, with one derivative."""
    trial = trial if kind.name in trial.amounts else trial.moved(kind, np.zeros(kind.count))
    effects = trial.effects([kind], _SHARE)[kind.name]
    for _ in range(_MOST_STEPS):
        steps = np.clip(least_squares(trial.residual, effects)[0], -_LONGEST_STEP, _LONGEST_STEP)
        trial = trial.moved(kind, steps)
        if np.abs(steps).max() < _SETTLED:
            break
    return trial


def refined(fit: Fit, kind: Misalignment) -> Fit:
    """With it fitted anew, if it was fitted before or the held-out views gain by it."""
    trial = fit.trial
    finer = _settled(trial, kind)
    if not finer.energy < trial.energy:
        return fit
    if kind.name in trial.amounts:
        return replace(fit, trial=finer)
    gain = 1 - finer.energy / trial.energy
    is_harmful = abs(finer.amounts[kind.name][0]) > _HARMFUL[kind.name]
    is_worth_it = is_harmful and gain > (_LEAST_GAIN_IN_DOUBT if trial.excess else _LEAST_GAIN)
    return fit.with_trial(finer, kind.name, gain) if is_worth_it else fit


def with_proposal(fit: Fit, name: str, amount: float, leeway: float = 1.0) -> Fit:
    """From an estimate that is finer than the coarse frames. Their misfit may grow by the factor ``leeway``."""
    trial = fit.trial
    without = replace(trial, amounts={other: each for other, each in trial.amounts.items() if other != name})
    proposed = replace(trial, amounts={**trial.amounts, name: np.array([amount])})
    evaluate([without, proposed])
    if not proposed.energy < leeway * without.energy:
        return fit
    return fit.with_trial(proposed, name, max(1 - proposed.energy / without.energy, 0.0))
