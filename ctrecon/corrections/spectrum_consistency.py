"""How far the views of a scan disagree under a `Spectrum`.

A denser rim casts consistent shadows, and a hardened beam does not, unless the object is round.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.orbit_fit import least_squares
from ctrecon.calibration.reprojection import energy_of
from ctrecon.corrections.coarse_scan import CoarseScan
from ctrecon.corrections.spectrum import WIDEST_SPREAD, Spectrum, corrected
from ctrecon.model.arrays import Array

_STEP = 0.25  # in the square of the spread, in which hardening is about linear
_EXACT = 1e-4  # of the frames' norm: views that agree so well show nothing but rounding and aliasing
_ROUNDS = 3
_NUDGE = np.float32(0.01)


@dataclass(frozen=True)
class Evidence:
    spread: float
    left: float  # of the energy of the disagreement
    visibility: float  # the disagreement that a usual hardening makes, over that which is left


class Consistency:
    def __init__(self, scan: CoarseScan, top: float) -> None:
        self._scan = scan
        self._top = top
        self._recorded = scan.unexplained(scan.frames)
        self._floor = _EXACT**2 * energy_of(scan.frames.ravel())

    def _left_by(self, spectrum: Spectrum, addition: Array | float = 0.0) -> Array:
        """At the recorded frames' noise, or a correction would gain by lessening that."""
        frames = self._scan.frames
        if spectrum == Spectrum():
            return self._recorded
        values = corrected(frames, spectrum, self._top)
        noise = np.where(np.random.default_rng(0).random(frames.shape) < 0.5, _NUDGE, -_NUDGE)
        gains = (corrected(frames + noise, spectrum, self._top) - values) / noise
        variances = np.exp(np.minimum(frames, self._top) / 2)  # between even noise and that of counts
        return self._scan.unexplained((values + addition) / math.sqrt(np.average(gains**2, weights=variances)))

    def energy(self, spectrum: Spectrum, addition: Array | float = 0.0) -> float:
        return energy_of(self._left_by(spectrum, addition))

    def _step(self, spectrum: Spectrum) -> Evidence:
        """One of Gauss and Newton."""
        here = self._left_by(spectrum)
        effect = here - self._left_by(replace(spectrum, spread=math.sqrt(spectrum.spread**2 + _STEP)))
        if not (energy_of(effect) and energy_of(self._recorded)):
            return Evidence(0.0, 1.0, 0.0)
        steps = max(float(here @ effect) / energy_of(effect), -(spectrum.spread**2) / _STEP)
        left = energy_of(here - steps * effect) + self._floor
        spread = min(math.sqrt(max(spectrum.spread**2 + steps * _STEP, 0)), WIDEST_SPREAD)
        return Evidence(spread, left / energy_of(self._recorded), math.sqrt(energy_of(effect) / left))

    def with_a_dense_material(self, start: Spectrum, body: Array, dense: Array) -> tuple[Spectrum, float]:
        """For these shares of each ray, with the share of the energy that is left. The spread is fitted anew."""
        here = self._left_by(start)
        size = _STEP / self._top
        others = [
            self._left_by(replace(start, spread=math.sqrt(start.spread**2 + _STEP))),
            self._left_by(start, Spectrum(dense_square=size).dense_addition(body, dense)),
            self._left_by(start, Spectrum(dense_product=size).dense_addition(body, dense)),
        ]
        steps, _ = least_squares(here, [here - other for other in others])
        spread = min(math.sqrt(max(start.spread**2 + steps[0] * _STEP, 0)), WIDEST_SPREAD)
        found = replace(start, spread=spread, dense_square=size * steps[1], dense_product=size * steps[2])
        return found, self.energy(found, found.dense_addition(body, dense)) / (energy_of(here) or 1.0)

    def first_look(self) -> Evidence:
        return self._step(Spectrum())

    def best_spread(self, start: Spectrum) -> Spectrum:
        for _ in range(_ROUNDS):
            start = replace(start, spread=self._step(start).spread)
        return start
