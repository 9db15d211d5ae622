"""The last digits, which matter on a large detector: single misalignments that are too small to raise the misfit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctrecon.calibration.detail import energy_of
from ctrecon.calibration.misalignments import Misalignment
from ctrecon.calibration.orbit_fit import Fit, Trial, evaluate

_SHARE = 0.8  # of a misalignment's step, over which its derivative is taken
_MOST_STEPS = 4
_LONGEST_STEP = 2.0
_SETTLED = 0.05  # steps
_LEAST_GAIN = 0.08  # of the held-out energy
_LEAST_GAIN_IN_DOUBT = 0.2  # where a misfit stays, whose cause it may imitate
_HARMFUL = {"center": 0.15, "center_row": 0.5}  # pixels
_BANDS_APART = 4  # times finer is each than the one before
_BAND_ROWS = 48
_LAST_BAND_ROWS = 80


def _settled(trial: Trial, kind: Misalignment) -> Trial:
    """By Gauss and Newton, with one derivative."""
    trial = trial if kind.name in trial.amounts else trial.moved(kind, np.zeros(1))
    (effect,) = trial.effects([kind], _SHARE)[kind.name]
    for _ in range(_MOST_STEPS):
        steps = np.clip(effect @ trial.residual / (energy_of(effect) or np.inf), -_LONGEST_STEP, _LONGEST_STEP)
        trial = trial.moved(kind, np.array([steps]))
        if abs(steps) < _SETTLED:
            break
    return trial


def _with_the_central_row(trial: Trial, kind: Misalignment) -> Trial:
    """It hardly shows in coarse rows. So they are binned less and less, in a band about it that gets ever lower."""
    whole = trial.scan
    along = whole.along
    while True:
        along = max(along // _BANDS_APART, 1)
        row = (trial.beam.center_row or 0.0) + float(np.sum(trial.amounts.get(kind.name, 0.0)))
        band = whole.band(row, along, _BAND_ROWS if along > 1 else _LAST_BAND_ROWS)
        trial = _settled(replace(trial, scan=band), kind)
        if along == 1:
            return trial


def refined(fit: Fit, kinds: Sequence[Misalignment]) -> Fit:
    """With each of them fitted anew, if it was fitted before or the held-out views gain by it."""
    for kind in kinds:
        trial = fit.trial
        finer = _with_the_central_row(trial, kind) if kind.name == "center_row" else _settled(trial, kind)
        is_new = kind.name not in trial.amounts
        if is_new and abs(finer.amounts[kind.name][0]) < _HARMFUL[kind.name]:
            continue
        before = trial if finer.scan is trial.scan else replace(trial, scan=finer.scan)
        gain = 1 - finer.energy / before.energy if before.energy else 0.0
        least = _LEAST_GAIN_IN_DOUBT if trial.excess else _LEAST_GAIN
        if gain > (least if is_new else 0.0):
            unseen = [name for name in fit.unseen if name != kind.name]
            fit = Fit(replace(finer, scan=trial.scan), {kind.name: gain} | fit.gains, unseen)
    return fit


def with_proposal(fit: Fit, name: str, amount: float) -> Fit:
    """From a finer estimate than the coarse frames allow. They need only not object."""
    trial = fit.trial
    without = replace(trial, amounts={other: each for other, each in trial.amounts.items() if other != name})
    proposed = replace(trial, amounts={**trial.amounts, name: np.array([amount])})
    evaluate([without, proposed])
    if not proposed.energy < without.energy:
        return fit
    unseen = [other for other in fit.unseen if other != name]
    return Fit(proposed, fit.gains | {name: 1 - proposed.energy / without.energy}, unseen)
