"""Parallel rays, as at a synchrotron or a neutron source."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ParallelBeam(Geometry):
    """A parallel beam: a point lands on ``bin = center + (x cos t + y sin t) / bin_width``.

    Parameters
    ----------
    angles_deg : array_like, shape (views,)
        The angle t of each projection, in degrees, in any order.
    bins : int
        The number of detector bins.
    center : float, optional
        The centre of rotation, as a zero-based detector bin. By default the middle, ``(bins - 1) / 2``.
    bin_width : float
        The width of a detector pixel, in any unit. Pixel sizes are in that unit, and image values per that unit.
    tilt : float
        The tilt of the rotation axis in the detector's plane, in degrees; positive if its bin grows with the row.

    Examples
    --------
    >>> import ctrecon
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(90), bins=128)
    >>> geometry.shape, geometry.center
    ((90, 128), 63.5)
    """

    beam = "parallel"
    period = 180.0

    angles_deg: Array
    bins: int
    center: float
    bin_width: float
    tilt: float

    def __init__(
        self,
        angles_deg: ArrayLike,
        bins: int,
        center: float | None = None,
        bin_width: float = 1.0,
        *,
        tilt: float = 0.0,
    ) -> None:
        self._set_detector(angles_deg, bins, center, bin_width, tilt)

    @property
    def magnification(self) -> float:
        return 1.0

    @property
    def source_radius(self) -> float:
        return math.inf

    def offsets(self) -> Array:
        return self.bin_positions()

    def fan_angles(self) -> Array:
        return np.zeros(self.bins)
