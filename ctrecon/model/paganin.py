"""Paganin's filter, which retrieves the thickness of one material from frames at one distance."""

import math
from dataclasses import dataclass

from ctrecon.model.arrays import Array

_WAVELENGTH_AT_1_KEV = 1.23984e-6  # mm
_DECAYS = 12  # lengths of decay, after which the kernel is negligible
_RINGING = 32  # pixels over which a narrow kernel still rings


@dataclass(frozen=True)
class Paganin:
    """Lengths are in millimetres. In a divergent beam they are those of the parallel one that looks the same."""

    delta_over_beta: float
    energy: float  # keV
    distance: float
    pixel_width: float
    pixel_height: float

    @property
    def _area(self) -> float:
        return math.pi * _WAVELENGTH_AT_1_KEV / self.energy * self.distance * self.delta_over_beta

    def gains(self, down: Array, across: Array) -> Array:
        """At frequencies in cycles a pixel."""
        return 1 / (1 + self._area * ((down / self.pixel_height) ** 2 + (across / self.pixel_width) ** 2))

    @property
    def decay(self) -> float:
        """The kernel's length of decay, in the finer pixels."""
        return math.sqrt(self._area) / (2 * math.pi) / min(self.pixel_width, self.pixel_height)

    @property
    def reach(self) -> int:
        """In pixels."""
        return math.ceil(_DECAYS * self.decay) + _RINGING
