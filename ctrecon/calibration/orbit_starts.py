"""Starts for the fit of an orbit, where small steps would not lead."""

import numpy as np

from ctrecon.calibration.orbit_fit import Trial

_CLEARLY_BETTER = 0.6  # of the held-out energy is left
_LEAST_RISE = 1.0  # binned rows in a turn


def is_clearly_better(other: Trial, trial: Trial) -> bool:
    return other.energy < _CLEARLY_BETTER * trial.energy


def as_a_helix(trial: Trial) -> Trial:
    """With the rise by which the object's shadow sinks from view to view, if that fits better."""
    scan = trial.scan
    profiles = scan.frames.mean(axis=2, dtype=float)
    turns = np.diff(trial.beam.angles_deg[scan.views])[:, None] / 360
    slopes = np.gradient((profiles[1:] + profiles[:-1]) / 2, axis=1) * turns
    rise = np.sum(slopes * np.diff(profiles, axis=0)) / (np.sum(slopes**2) or 1.0)
    if abs(rise) < _LEAST_RISE:
        return trial
    in_bins = rise * scan.binning * trial.beam.row_height / trial.beam.bin_width
    other = Trial(scan, trial.beam, {"helix": np.array([in_bins])})
    return other if is_clearly_better(other, trial) else trial
