"""The voxels of a volume. A slice is a volume of height one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_count, require_number
from ctrecon.model.limits import MAX_SIZE


@dataclass(frozen=True)
class Grid:
    """Square slices. ``shift`` is how many pixels the axis lies right of, and below, index (size - 1) / 2.

    Slice k lies where row k of the detector crosses the axis; k may be off the detector.
    """

    size: int
    pixel_size: float
    shift: float = 0.0
    slices: range = range(1)
    radius: float = math.inf  # a projector may leave out what lies farther from the axis

    def __post_init__(self) -> None:
        require_count("size", self.size, at_most=MAX_SIZE)
        require_number("pixel size", self.pixel_size, above=0)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.slices), self.size, self.size

    @property
    def image_shape(self) -> tuple[int, int]:
        return self.size, self.size

    @property
    def axis_index(self) -> float:
        return (self.size - 1) / 2 + self.shift

    @property
    def half_width(self) -> float:
        """From the axis to the farthest side."""
        return (self.size / 2 + abs(self.shift)) * self.pixel_size

    @property
    def corner_radius(self) -> float:
        return 2**0.5 * self.half_width

    def coordinates(self) -> tuple[Array, Array]:
        """x and y of the pixel centres, as a row and a column that broadcast."""
        steps = (np.arange(self.size) - self.axis_index) * self.pixel_size
        return steps[None, :], -steps[:, None]

    def disc(self, radius: float) -> Array:
        return np.hypot(*self.coordinates()) <= radius

    def widened(self, margin: int) -> "Grid":
        """With ``margin`` more pixels on every side."""
        return replace(self, size=self.size + 2 * margin)
