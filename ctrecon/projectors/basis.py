"""Smooth basis functions in place of pixels: the image is a blur of the unknowns."""

import math
from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array

_VARIANCE_A_PASS = 0.4  # at 0.5 the finest detail would vanish altogether


@dataclass(frozen=True)
class SmoothBasis:
    """Nearly a Gaussian: passes of the taps ``(a, 1 - 2a, a)`` along each axis. A width of 0 leaves the pixels."""

    width: float = 0.0  # the standard deviation, in pixels

    @property
    def _passes(self) -> int:
        return math.ceil(self.width**2 / _VARIANCE_A_PASS)

    @property
    def _side_tap(self) -> float:
        return self.width**2 / (2 * self._passes or 1)

    def gain(self, cycles: Array) -> Array:
        """Along one axis, at these frequencies in cycles a pixel."""
        return (1 - 4 * self._side_tap * np.sin(np.pi * cycles) ** 2) ** self._passes

    def blur(self, unknowns: Array, slice_spacing: float = 1.0) -> Array:
        """Of a volume. Nothing flows over the borders, so the map is its own transpose."""
        image = unknowns.copy()
        for axis in range(image.ndim):
            basis = SmoothBasis(self.width / max(slice_spacing, 1.0)) if axis == 0 else self
            lines = np.moveaxis(image, axis, 0)
            for _ in range(basis._passes):
                flow = lines[1:] - lines[:-1]
                flow *= basis._side_tap
                lines[:-1] += flow
                lines[1:] -= flow
        return image


PIXELS = SmoothBasis()
