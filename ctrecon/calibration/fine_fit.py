"""The last digits, which matter on a large detector: single misalignments that are too small to raise the misfit."""

from dataclasses import replace

import numpy as np

from ctrecon.calibration.misalignments import Misalignment
from ctrecon.calibration.orbit_fit import Fit, TrialGeometry, evaluate, least_squares

_SHARE = 0.8  # of a misalignment's step, over which its derivative is taken
_MOST_STEPS = 4
_LONGEST_STEP = 2.0
_SETTLED = 0.05  # steps
_LEAST_GAIN = 0.08  # of the held-out energy
_LEAST_GAIN_IN_DOUBT = 0.2  # where a misfit stays, whose cause it may imitate
_HARMFUL = {"center": 0.15, "center_row": 1.5, "travel": 0.1}  # pixels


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
