"""Calibration by reprojection: the misalignments under which one volume explains the frames best.

It is variable projection (Golub and Pereyra, 1973): the volume is fitted anew under every geometry that is tried, so
a misalignment counts only with the part that no change of the volume could imitate. It is kept only if it helps to
predict the views that are held out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctrecon.calibration.misalignments import Amounts, Misalignment, misaligned
from ctrecon.calibration.reprojection import BinnedScan, Reprojection, energy_of
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.vector_beam import VectorBeam
from ctrecon.runtime.cancelling import checkpoint

_LEAST_GAIN = 0.15  # of the held-out energy that is left, for each misalignment
_AS_GOOD = 1.02  # times the energy, at which an earlier one in the table is preferred
_ALWAYS_FREE = "center", "tilt"
_WITHIN_THE_MODEL = 0.012  # of the frames' detail: so much may be gained by imitating the coarse model's own error
_MOST_ROUNDS = 5
_WORTH_A_ROUND = 0.88  # of the energy is left
_FINER = 0.4  # of the steps, after the first round
_STEPS_A_ROUND = 4
_SETTLED = 0.95  # of the energy is left after a step
_SHARES = 1.0, 1.7, 3.0, 5.0, 8.0
_PROMISING = 0.04  # of the energy, by the derivatives, which understate it
_LONGEST_STEP = 4.0  # in the steps of the derivatives

Columns = dict[str, list[Array]]  # for each misalignment, the effect of a step in each of its numbers


@dataclass(frozen=True, eq=False)
class Trial:
    scan: BinnedScan
    beam: VectorBeam  # as it is stated
    amounts: Amounts

    @cached_property
    def _reprojection(self) -> Reprojection:
        return Reprojection(self.scan, misaligned(self.beam, self.amounts, self.scan.views))

    @cached_property
    def residual(self) -> Array:
        return self._reprojection.residual(self.scan.frames)

    @property
    def energy(self) -> float:
        """Infinite for vectors that no scanner could have."""
        try:
            return energy_of(self.residual)
        except InputError:
            return np.inf

    def step_of(self, kind: Misalignment) -> float:
        return kind.step * (self.scan.binning if kind.is_in_pixels else 1)

    def effects(self, kind: Misalignment, share: float) -> list[Array]:
        """By how much a step lessens the residual, with the volume fitted anew. It is measured over a ``share``."""
        checkpoint()
        here = self.amounts.get(kind.name, np.zeros(kind.count))
        steps = share * self.step_of(kind) * np.eye(kind.count)
        moved = (Trial(self.scan, self.beam, {**self.amounts, kind.name: here + step}).residual for step in steps)
        return [(self.residual - each) / share for each in moved]

    @cached_property
    def hardening(self) -> Array:
        """Its effect is always allowed for, so that no misalignment stands in for it."""
        return self._reprojection.residual(np.maximum(self.scan.frames, 0) ** 2)


@dataclass(frozen=True)
class Fit:
    trial: Trial
    gains: dict[str, float]  # for each that is fitted: the share of the held-out energy that it removes
    unseen: list[str]  # those that have no effect on these data


def _least_squares(residual: Array, columns: Sequence[Array]) -> tuple[Array, float]:
    """The steps, and the energy that they leave."""
    effects = np.stack(columns)
    steps = np.linalg.lstsq(effects @ effects.T, effects @ residual, rcond=1e-8)[0]
    return steps, energy_of(residual - steps @ effects)


def _energy_with(names: Sequence[str], trial: Trial, columns: Columns) -> float:
    chosen = [column for name in names for column in columns[name]]
    return _least_squares(trial.residual, [*chosen, trial.hardening])[1]


def _taken_up(trial: Trial, columns: Columns, taken: Sequence[str]) -> set[str]:
    """Beside those that are ``taken``: one after another, the one that promises most."""
    chosen = list(taken)
    energy = _energy_with(chosen, trial, columns)
    while others := [name for name in columns if name not in chosen]:
        left = {name: _energy_with([*chosen, name], trial, columns) for name in others}
        best = next(name for name in others if left[name] <= _AS_GOOD * min(left.values()))
        if left[best] > (1 - _PROMISING) * energy:
            break
        chosen.append(best)
        energy = left[best]
    return set(chosen)


def _stepped(trial: Trial, kinds: Sequence[Misalignment], columns: Columns, hardening: Array) -> Trial:
    """Along the Gauss-Newton step, which falls short where the misalignment is large."""
    steps, _ = _least_squares(trial.residual, [*(each for kind in kinds for each in columns[kind.name]), hardening])
    steps = steps[:-1] / max(np.abs(steps[:-1]).max() / _LONGEST_STEP, 1)
    parts = np.split(steps, np.cumsum([kind.count for kind in kinds])[:-1])

    def moved(share: float) -> Trial:
        amounts = {
            kind.name: trial.amounts.get(kind.name, 0.0) + share * trial.step_of(kind) * part
            for kind, part in zip(kinds, parts, strict=True)
        }
        return Trial(trial.scan, trial.beam, amounts)

    best = trial
    for share in _SHARES:
        farther = moved(share)
        if farther.energy >= best.energy:
            break
        best = farther
    return min(trial, moved(0.4), key=lambda each: each.energy) if best is trial else best


def _settled(trial: Trial, kinds: Sequence[Misalignment], columns: Columns, hardening: Array) -> Trial:
    """With the same derivatives, which take most of the time."""
    for _ in range(_STEPS_A_ROUND if kinds else 0):
        before = trial
        trial = _stepped(trial, kinds, columns, hardening)
        if trial.energy > _SETTLED * before.energy:
            break
    return trial


def _is_worth_it(richer: Trial, simpler: Trial) -> bool:
    least = max(_LEAST_GAIN * simpler.energy, _WITHIN_THE_MODEL**2 * richer.scan.energy)
    return simpler.energy - richer.energy > least


def _pruned(
    trial: Trial, kinds: Sequence[Misalignment], columns: Columns, hardening: Array
) -> tuple[Trial, dict[str, float]]:
    """Without those that the others can stand in for; and what each of the rest gains."""
    gains = {}
    for name in reversed(list(trial.amounts)):
        amounts = {other: amount for other, amount in trial.amounts.items() if other != name}
        others = [kind for kind in kinds if kind.name in amounts]
        simpler = _settled(Trial(trial.scan, trial.beam, amounts), others, columns, hardening)
        if _is_worth_it(trial, simpler):
            gains[name] = 1 - trial.energy / simpler.energy
        else:
            trial = simpler
    return trial, gains


def fit_orbit(start: Trial, kinds: Sequence[Misalignment]) -> Fit:
    trial = start
    # These were found under the stated geometry, and any other misalignment has biased them.
    taken = {kind.name for kind in kinds if kind.name in _ALWAYS_FREE} | set(start.amounts)
    for done in range(_MOST_ROUNDS):
        columns = {kind.name: trial.effects(kind, _FINER if done else 1.0) for kind in kinds}
        hardening = trial.hardening
        taken |= _taken_up(trial, columns, sorted(taken))
        before = trial
        trial = _settled(trial, [kind for kind in kinds if kind.name in taken], columns, hardening)
        if trial.energy > _WORTH_A_ROUND * before.energy:
            break
    trial, gains = _pruned(trial, kinds, columns, hardening)
    faintest = _LEAST_GAIN * trial.energy / _LONGEST_STEP**2
    unseen = [name for name, effects in columns.items() if max(map(energy_of, effects)) < faintest]
    return Fit(trial, gains, unseen)
