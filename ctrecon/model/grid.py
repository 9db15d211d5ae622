"""The voxels of a volume. A slice is a volume of height one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import bad_value, require_count, require_number
from ctrecon.model.limits import MAX_SIZE
from ctrecon.model.messages import Setting
from ctrecon.model.options import parse_region


def places_of(part: range, whole: range) -> slice:
    """Both run in steps of one."""
    return slice(part.start - whole.start, part.stop - whole.start)


@dataclass(frozen=True)
class Region:
    """A rectangle of a grid's pixels. It may reach beyond the grid."""

    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def widened(self, margin: int) -> "Region":
        return Region(*(range(side.start - margin, side.stop + margin) for side in (self.rows, self.columns)))

    def within(self, other: "Region") -> "Region":
        pairs = zip((self.rows, self.columns), (other.rows, other.columns), strict=True)
        return Region(*(range(max(own.start, limit.start), min(own.stop, limit.stop)) for own, limit in pairs))

    def shifted(self, steps: int) -> "Region":
        """Down and to the right."""
        return Region(*(range(side.start + steps, side.stop + steps) for side in (self.rows, self.columns)))

    def square(self, side: int) -> "Region":
        """About the same middle."""
        starts = ((own.start + own.stop - side) // 2 for own in (self.rows, self.columns))
        return Region(*(range(start, start + side) for start in starts))

    def cut_from(self, images: Array, held: "Region") -> Array:
        """The ``images`` cover the region ``held``."""
        return images[..., places_of(self.rows, held.rows), places_of(self.columns, held.columns)]

    def cut_or_blank(self, images: Array, held: "Region") -> Array:
        """Likewise a copy, with zeros where they do not reach."""
        shared = self.within(held)
        copied = np.zeros((*images.shape[:-2], *self.shape), images.dtype)
        shared.cut_from(copied, self)[...] = shared.cut_from(images, held)
        return copied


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

    @property
    def whole(self) -> Region:
        return Region(range(self.size), range(self.size))

    def coordinates(self, region: Region | None = None) -> tuple[Array, Array]:
        """x and y of the pixel centres, as a row and a column that broadcast."""
        region = region or self.whole
        x = (np.array(region.columns) - self.axis_index) * self.pixel_size
        y = (self.axis_index - np.array(region.rows)) * self.pixel_size
        return x[None, :], y[:, None]

    def disc(self, radius: float) -> Array:
        return np.hypot(*self.coordinates()) <= radius

    def widened(self, margin: int) -> "Grid":
        """With ``margin`` more pixels on every side."""
        return replace(self, size=self.size + 2 * margin)


def region_of(roi: object, grid: Grid) -> Region:
    """Unlike Python's slices, the option may not reach beyond the image: a wrong number would go unseen."""
    label = Setting("roi")
    columns, rows = parse_region(label, roi)
    ends = [end for part in (columns, rows) for end in (part.start, part.stop) if end is not None]
    region = Region(range(grid.size)[rows], range(grid.size)[columns])
    if max(map(abs, ends), default=0) > grid.size or not all(region.shape):
        raise bad_value(label, roi, f"give increasing ranges within the image's 0:{grid.size},0:{grid.size}")
    return region
