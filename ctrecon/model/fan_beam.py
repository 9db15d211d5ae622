"""A point source and a flat row of bins."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal, require_number
from ctrecon.model.geometry import Geometry


@dataclass(frozen=True, init=False, eq=False, repr=False)
class FanBeam(Geometry):
    """A fan beam: a point source and a flat detector.

    The source is at ``source_distance * (sin t, -cos t)`` and bins run along ``(cos t, sin t)``.

    Parameters
    ----------
    angles_deg : array_like, shape (views,)
        The angle t of each projection, in degrees, in any order.
    bins : int
        The number of detector bins.
    source_distance : float
        The distance from the source to the rotation axis (SOD), in the unit of ``bin_width``.
    detector_distance : float
        The distance from the source to the detector (SDD), in the same unit.
    center : float, optional
        The centre of rotation, as a zero-based detector bin. By default the middle, ``(bins - 1) / 2``.
    bin_width : float
        The width of a detector pixel, in any unit. Pixel sizes are in that unit, and image values per that unit.
    tilt : float
        The tilt of the rotation axis in the detector's plane, in degrees; positive if its bin grows with the row.

    Examples
    --------
    >>> import ctrecon
    >>> geometry = ctrecon.FanBeam(ctrecon.even_angles(120, 360), 256, 100, 400, bin_width=0.2)
    >>> geometry.magnification, geometry.ray_spacing
    (4.0, 0.05)
    """

    beam = "fan"
    period = 360.0
    distances = ("source_distance", "detector_distance")

    angles_deg: Array
    bins: int
    source_distance: float
    detector_distance: float
    center: float
    bin_width: float
    tilt: float

    def __init__(
        self,
        angles_deg: ArrayLike,
        bins: int,
        source_distance: float,
        detector_distance: float,
        center: float | None = None,
        bin_width: float = 1.0,
        *,
        tilt: float = 0.0,
    ) -> None:
        self._set_detector(angles_deg, bins, center, bin_width, tilt)
        require_number("source distance", source_distance, above=0)
        require_number("detector distance", detector_distance, above=0)
        if detector_distance < source_distance:
            raise refusal(
                "the detector distance {:g} is less than the source distance {:g}; give {detector_distance} from "
                "the source to the detector, not from the axis",
                detector_distance,
                source_distance,
            )
        self._freeze(source_distance=float(source_distance), detector_distance=float(detector_distance))

    @property
    def magnification(self) -> float:
        return self.detector_distance / self.source_distance

    @property
    def source_radius(self) -> float:
        return self.source_distance

    def offsets(self) -> Array:
        return -self.source_distance * np.sin(self.fan_angles())

    def fan_angles(self) -> Array:
        return -np.arctan2(self.bin_positions(), self.detector_distance)
