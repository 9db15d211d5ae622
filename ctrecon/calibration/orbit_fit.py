"""Calibration by reprojection: the misalignments under which one volume explains the frames best.

It is variable projection (Golub and Pereyra, 1973): the volume is fitted anew under every geometry that is tried, so
a misalignment counts only with the part that no change of the volume could imitate. It is kept only if it helps to
predict the views that are held out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ctrecon.calibration.misalignments import Amounts, Misalignment, misaligned
from ctrecon.calibration.reprojection import BinnedScan, detail, energy_of, grain_energy
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.threads import for_each

_LEAST_GAIN = 0.15  # of the held-out energy that is left, for each misalignment
_LEAST_GAIN_IN_DOUBT = 0.35
_SLIGHTEST = 0.05  # steps: what less gains is a chance of the coarse sampling
_AS_GOOD = 1.02  # times the energy, at which an earlier one in the table is preferred
_ALWAYS_FREE = "center", "tilt", "travel"
_WITHIN_THE_MODEL = 0.03  # of the frames' grain energy: so much may be gained by imitating the coarse model's error
_MODEL_ERROR = 0.11  # likewise, what an aligned scanner may leave
_USUAL_ERROR = 0.075  # and what it mostly stays below
_AS_WHITE = 1.2  # times its own grain energy: such a residual is noise, or the aliasing of fine detail
_MOST_ROUNDS = 5
_WORTH_A_ROUND = 0.88  # of the energy is left
_FINER = 0.7  # of the steps, after the first round
_STEPS_A_ROUND = 4
_SETTLED = 0.95  # of the energy is left after a step
_SHARES = 1.0, 1.7, 3.0, 5.0, 8.0
_PROMISING = 0.04  # of the energy, by the derivatives, which understate it
_LONGEST_STEP = 4.0  # in the steps of the derivatives

Columns = dict[str, list[Array]]  # for each misalignment, the effect of a step in each of its numbers


@dataclass(frozen=True, eq=False)
class TrialGeometry:
    scan: BinnedScan
    beam: Geometry  # as it is stated
    amounts: Amounts

    # functools.cached_property would not do: in Python 3.11 it lets one thread at a time compute.
    _known: dict[str, Array] = field(default_factory=dict, init=False)

    def _left_of(self, frames: Array) -> Array:
        return self.scan.residual(frames, misaligned(self.beam, self.amounts, self.scan.views))

    @property
    def _left(self) -> Array:
        if "left" not in self._known:
            self._known["left"] = self._left_of(self.scan.frames)
        return self._known["left"]

    @property
    def residual(self) -> Array:
        return detail(self._left)

    @property
    def excess(self) -> float:
        """The energy that an aligned scanner would not leave, as a share of the frames' own; often 0."""
        allowed = max(_AS_WHITE * grain_energy(self._left), _MODEL_ERROR * self.scan.grain_energy)
        return max(self.energy - allowed, 0.0) / self.scan.energy

    @property
    def energy(self) -> float:
        """Infinite for vectors that no scanner could have."""
        try:
            return energy_of(self.residual)
        except InputError:
            return np.inf

    @property
    def is_above_the_usual(self) -> bool:
        return self.energy > _USUAL_ERROR * self.scan.grain_energy

    def promise(self, kinds: Sequence[Misalignment]) -> float:
        """The share of the energy that the best of them would remove, to first order."""
        left = (least_squares(self.residual, effects)[1] for effects in self.effects(kinds, 1.0).values())
        return 1 - min(left) / self.energy

    def step_of(self, kind: Misalignment) -> float:
        binning = self.scan.along if kind.is_along_the_axis else self.scan.binning
        return kind.step * (binning if kind.is_in_pixels else 1)

    def moved(self, kind: Misalignment, steps: Array) -> "TrialGeometry":
        amount = self.amounts.get(kind.name, 0.0) + steps * self.step_of(kind)
        return TrialGeometry(self.scan, self.beam, {**self.amounts, kind.name: amount})

    def effects(self, kinds: Sequence[Misalignment], share: float) -> Columns:
        """By how much a step lessens the residual, with the volume fitted anew. It is measured over a ``share``.

        Those that are being fitted get a central difference, since the coarse model's own error biases another.
        """
        ends = {
            kind.name: [
                (self.moved(kind, -steps / 2), self.moved(kind, steps / 2))
                if kind.name in self.amounts
                else (self, self.moved(kind, steps))
                for steps in share * np.eye(kind.count)
            ]
            for kind in kinds
        }
        evaluate(list({trial for pairs in ends.values() for pair in pairs for trial in pair}))
        return {
            name: [(behind.residual - ahead.residual) / share for behind, ahead in pairs]
            for name, pairs in ends.items()
        }

    def hardening(self) -> Array:
        """Its effect is always allowed for, so that no misalignment stands in for it."""
        return detail(self._left_of(self.scan.bend()))


def evaluate(trials: Sequence[TrialGeometry]) -> None:
    """Side by side, since each is too small to share among the threads."""
    for_each(lambda trial: trial.energy, trials)


@dataclass(frozen=True)
class Fit:
    trial: TrialGeometry
    gains: dict[str, float]  # for each that is fitted: the share of the held-out energy that it removes
    unseen: list[str]  # those that have no effect on these data

    def with_trial(self, trial: TrialGeometry, name: str, gain: float) -> "Fit":
        """Which has that misalignment too."""
        return Fit(trial, self.gains | {name: gain}, [other for other in self.unseen if other != name])


def least_squares(residual: Array, columns: Sequence[Array]) -> tuple[Array, float]:
    """The steps, and the energy that they leave."""
    effects = np.stack(columns)
    steps = np.linalg.lstsq(effects @ effects.T, effects @ residual, rcond=1e-8)[0]
    return steps, energy_of(residual - steps @ effects)


def _energy_with(names: Sequence[str], trial: TrialGeometry, columns: Columns, hardening: Array) -> float:
    chosen = [column for name in names for column in columns[name]]
    return least_squares(trial.residual, [*chosen, hardening])[1]


def _taken_up(trial: TrialGeometry, columns: Columns, hardening: Array, taken: Sequence[str]) -> set[str]:
    """Beside those that are ``taken``: one after another, the one that promises most."""
    chosen = list(taken)
    energy = _energy_with(chosen, trial, columns, hardening)
    while others := [name for name in columns if name not in chosen]:
        left = {name: _energy_with([*chosen, name], trial, columns, hardening) for name in others}
        best = next(name for name in others if left[name] <= _AS_GOOD * min(left.values()))
        if left[best] > (1 - _PROMISING) * energy:
            break
        chosen.append(best)
        energy = left[best]
    return set(chosen)


def _stepped(trial: TrialGeometry, kinds: Sequence[Misalignment], columns: Columns, hardening: Array) -> TrialGeometry:
    """Along the Gauss-Newton step, which falls short where the misalignment is large."""
    steps, _ = least_squares(trial.residual, [*(each for kind in kinds for each in columns[kind.name]), hardening])
    steps = steps[:-1] / max(np.abs(steps[:-1]).max() / _LONGEST_STEP, 1)
    parts = np.split(steps, np.cumsum([kind.count for kind in kinds])[:-1])

    def moved(share: float) -> TrialGeometry:
        amounts = {
            kind.name: trial.amounts.get(kind.name, 0.0) + share * trial.step_of(kind) * part
            for kind, part in zip(kinds, parts, strict=True)
        }
        return TrialGeometry(trial.scan, trial.beam, amounts)

    best = trial
    for share in _SHARES:
        farther = moved(share)
        if farther.energy >= best.energy:
            break
        best = farther
    return min(trial, moved(0.4), key=lambda each: each.energy) if best is trial else best


def _settled(trial: TrialGeometry, kinds: Sequence[Misalignment], columns: Columns, hardening: Array) -> TrialGeometry:
    """With the same derivatives, which take most of the time."""
    for _ in range(_STEPS_A_ROUND if kinds else 0):
        before = trial
        trial = _stepped(trial, kinds, columns, hardening)
        if trial.energy > _SETTLED * before.energy:
            break
    return trial


def _is_worth_it(kind: Misalignment, richer: TrialGeometry, simpler: TrialGeometry) -> bool:
    """Where a misfit stays, the misalignment may only be imitating its cause."""
    share = _LEAST_GAIN_IN_DOUBT if richer.excess and kind.may_imitate else _LEAST_GAIN
    if np.abs(richer.amounts[kind.name]).max() < _SLIGHTEST * richer.step_of(kind):
        return False
    least = max(share * simpler.energy, _WITHIN_THE_MODEL * richer.scan.grain_energy)
    return simpler.energy - richer.energy > least


def _pruned(
    trial: TrialGeometry, kinds: Sequence[Misalignment], columns: Columns, hardening: Array
) -> tuple[TrialGeometry, dict[str, float]]:
    """Without those that the others can stand in for; and what each of the rest gains."""
    gains: dict[str, float] = {}
    waiting = list(trial.amounts)
    while waiting:
        name = waiting.pop()
        amounts = {other: amount for other, amount in trial.amounts.items() if other != name}
        others = [kind for kind in kinds if kind.name in amounts]
        simpler = _settled(TrialGeometry(trial.scan, trial.beam, amounts), others, columns, hardening)
        if _is_worth_it(next(kind for kind in kinds if kind.name == name), trial, simpler):
            gains[name] = 1 - trial.energy / simpler.energy
        else:
            trial = simpler
            waiting = [*gains, *waiting]  # they may only have made up for this one
            gains = {}
    return trial, gains


def fit_orbit(start: TrialGeometry, kinds: Sequence[Misalignment]) -> Fit:
    trial = start
    # These were found under the stated geometry, and any other misalignment has biased them.
    taken = {kind.name for kind in kinds if kind.name in _ALWAYS_FREE} | set(start.amounts)
    for done in range(_MOST_ROUNDS):
        columns = trial.effects(kinds, _FINER if done else 1.0)
        hardening = trial.hardening()
        taken |= _taken_up(trial, columns, hardening, sorted(taken))
        before = trial
        trial = _settled(trial, [kind for kind in kinds if kind.name in taken], columns, hardening)
        if trial.energy > _WORTH_A_ROUND * before.energy:
            break
    trial, gains = _pruned(trial, kinds, columns, hardening)
    faintest = _LEAST_GAIN * trial.energy / _LONGEST_STEP**2
    unseen = [name for name, effects in columns.items() if max(map(energy_of, effects)) < faintest]
    return Fit(trial, gains, unseen)
