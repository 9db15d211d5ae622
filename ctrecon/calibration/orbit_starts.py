"""Starts for the fit of an orbit, where small steps would not lead."""

import math

import numpy as np

from ctrecon.calibration.detail import energy_of
from ctrecon.calibration.judge import Judge
from ctrecon.calibration.misalignments import Course
from ctrecon.calibration.orbit_fit import TrialGeometry, least_squares
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.geometry import Geometry
from ctrecon.model.vector_beam import VectorBeam

_CLEARLY_BETTER = 0.6  # of the held-out energy is left
_LEAST_TRAVEL = 0.15  # of the detector's height; less is a drift
_PROMISING = 0.5  # of the misfit's energy
_HARMFUL_DRIFT = 0.15  # pixels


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
    is_harmful = frames.binning * np.linalg.norm(pixels) > _HARMFUL_DRIFT
    return bool(is_harmful and left < (1 - _PROMISING) * energy_of(frames.misfit))
