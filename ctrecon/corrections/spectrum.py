"""One small model of a tube's spectrum and of scatter.

The beam has three energies, whose attenuations are a factor apart. Scatter is a blur of ``y exp(-y)``, which is about
what the object scatters forwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ctrecon.model.arrays import Array

_GLOW_WIDTHS = 0.1, 0.3  # of the detector
WIDEST_SPREAD = 2.5
_POWERS = [2, 3, 4]
_LEAST_PRIMARY = 0.25  # of a ray's light is never taken for scatter


def glows(frames: Array) -> Array:
    """``(2, views, rows, bins)``: the shapes of a narrow and of a broad scatter."""
    source = np.maximum(frames, 0) * np.exp(-np.maximum(frames, 0))
    _, rows, bins = frames.shape

    def blur(length: int, width: float) -> Array:
        weights = np.exp(-0.5 * (np.subtract.outer(np.arange(length), np.arange(length)) / width) ** 2)
        return weights / weights.sum(axis=1).max()

    return np.stack([blur(rows, share * bins) @ source @ blur(bins, share * bins) for share in _GLOW_WIDTHS])


def without_glow(values: Array, glow: Array) -> Array:
    return values - np.log1p(-np.minimum(glow * np.exp(np.minimum(values, 30)), 1 - _LEAST_PRIMARY))


def _attenuations(spread: float) -> Array:
    """Of the three energies, with a mean of 1."""
    factors = np.exp(spread * np.arange(-1, 2))
    return factors / factors.mean()


@dataclass(frozen=True)
class Spectrum:
    """Each number is 0 on a clean scan."""

    spread: float = 0.0  # the logarithm of the factor between the energies' attenuations
    narrow_glow: float = 0.0
    broad_glow: float = 0.0
    air: float = 0.0  # the line integral that is taken away with the scatter, which has made air look bright
    # A denser material hardens the beam otherwise. With d its share of a straightened ray, and b the body's:
    dense_square: float = 0.0  # the factor of d^2
    dense_product: float = 0.0  # and that of d b

    @property
    def hardens(self) -> bool:
        return bool(self.spread or self.has_two_materials)

    @property
    def has_two_materials(self) -> bool:
        return bool(self.dense_square or self.dense_product)

    @property
    def scatters(self) -> bool:
        return bool(self.narrow_glow or self.broad_glow)

    def dense_addition(self, body: Array, dense: Array) -> Array:
        return dense * (self.dense_square * dense + self.dense_product * body)

    def glow(self, shapes: Array) -> Array:
        return self.narrow_glow * shapes[0] + self.broad_glow * shapes[1]

    def primary(self, straight: Array) -> Array:
        """The line integrals without scatter, from what they would be if the beam did not harden."""
        return -np.log(sum(np.exp(-np.clip(each * straight, -30, 80)) for each in _attenuations(self.spread)) / 3)

    def curve(self, top: float) -> list[float]:
        """The factors of y^2, y^3 and y^4 that straighten line integrals of the body up to ``top``."""
        straight = np.linspace(0, top / _attenuations(self.spread)[0], 400)
        bent = self.primary(straight)
        places = np.linspace(0, top, 60)
        return polynomial.polyfit(places, np.interp(places, bent, straight) - places, _POWERS)[2:].tolist()


def straightened(values: Array, curve: Sequence[float], top: float) -> Array:
    """Beyond ``top`` the curve goes on straight."""
    square, cube, fourth = curve
    slope = 2 * square * top + 3 * cube * top**2 + 4 * fourth * top**3
    within = np.clip(values, 0, top)
    addition = ((fourth * within + cube) * within + square) * within * within
    if values.max(initial=0) > top:
        addition += slope * np.maximum(values - top, 0)
    addition += values
    return addition


def corrected(frames: Array, spectrum: Spectrum, top: float) -> Array:
    """As one material. ``top`` is the largest line integral that the curve is made for."""
    values = without_glow(frames - spectrum.air, spectrum.glow(glows(frames))) if spectrum.scatters else frames
    return straightened(values, spectrum.curve(top), top) if spectrum.spread else values
