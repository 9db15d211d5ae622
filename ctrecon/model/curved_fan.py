"""A point source, and a detector that is an arc about it."""

import math
from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry

_WIDEST = 75.0  # degrees from the central ray


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CurvedFan(FanBeam):
    """The bin width is measured along the arc."""

    def tilts(self) -> Array:
        return -self.bin_positions() / self.detector_distance

    def flattened(self) -> tuple[Geometry, Array]:
        radius = self.detector_distance / self.bin_width
        first, last = (radius * np.tan(-self.tilts()[[0, -1]])).tolist()
        steps = np.arange(math.ceil(first), math.floor(last) + 1)
        distances = self.source_distance, self.detector_distance
        flat = FanBeam(self.angles_deg, steps.size, *distances, -float(steps[0]), self.bin_width)
        return flat, self.center + radius * np.arctan(steps / radius)

    def record(self) -> dict[str, float | None]:
        return super().record() | {"curved": True}


def curved(geometry: Geometry) -> CurvedFan:
    if geometry.rays_are_parallel:
        raise InputError("--curved belongs to a fan beam; add --source-distance and --detector-distance")
    if not geometry.is_planar:
        raise InputError("a cone's detector must be flat; leave out --curved, or add --no-cone")
    fan = CurvedFan(geometry.angles_deg, geometry.bins, center=geometry.center, **geometry.lengths())
    widest = float(np.rad2deg(np.abs(fan.tilts()).max()))
    if widest > _WIDEST:
        raise InputError(
            f"this curved detector reaches {widest:.0f} degrees from the central ray; "
            "give --detector-distance and --bin-width in one unit"
        )
    return fan
