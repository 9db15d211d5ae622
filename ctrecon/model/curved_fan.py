"""A point source, and a detector that is an arc about it."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry

_WIDEST = 75.0  # degrees from the central ray


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CurvedFan(FanBeam):
    """The bin width is measured along the arc."""

    def fan_angles(self) -> Array:
        return -self.bin_positions() / self.detector_distance

    def record(self) -> dict[str, float | None]:
        return super().record() | {"curved": True}


def curved(geometry: Geometry) -> CurvedFan:
    if geometry.rays_are_parallel:
        raise refusal("{curved} applies to a fan beam only; add {source_distance} and {detector_distance}", curved=True)
    if geometry.rows > 1:
        raise refusal("a cone beam needs a flat detector; leave out {curved}, or add {cone}", curved=True, cone=False)
    fan = CurvedFan(
        geometry.angles_deg, geometry.bins, center=geometry.center, tilt=geometry.tilt, **geometry.lengths()
    )
    widest = float(np.rad2deg(np.abs(fan.fan_angles()).max()))
    if widest > _WIDEST:
        raise refusal(
            "this curved detector reaches {:.0f} degrees from the central ray; give {detector_distance} and "
            "{bin_width} in one unit",
            widest,
        )
    return fan
