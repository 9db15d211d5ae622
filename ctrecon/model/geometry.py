"""What every scan geometry can say of itself. Other rooms ask these questions, and never which class it is.

x points right, y up, and image row 0 is the top. The rotation axis is the origin. A sinogram is ``(views, bins)``.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.angles import is_full_turn, require_finite_angles
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import InputError, require_count, require_number
from ctrecon.model.grid import Grid
from ctrecon.model.limits import MAX_BINS, MAX_VIEWS

_SET_OFF = 0.1  # of the detector's width, from its middle


def binned_index(index: float, factor: int) -> float:
    """A place on the detector, counted in pixels that are ``factor`` times as large."""
    return index if factor == 1 else (index + 0.5) / factor - 0.5


def unbinned_index(index: float, factor: int) -> float:
    return index if factor == 1 else (index + 0.5) * factor - 0.5


class Geometry(ABC):
    """A frozen list of rays. Each is a line ``x cos(angle) + y sin(angle) = offset``."""

    beam: ClassVar[str]  # its name in reports
    period: ClassVar[float]  # degrees that the views must cover to measure every line
    is_planar: ClassVar[bool] = True  # it has the rays of one slice
    is_slanted: ClassVar[bool] = False  # its rays cross from slice to slice
    distances: ClassVar[tuple[str, ...]] = ()  # the fields, beside the bin width, that are lengths

    angles_deg: Array
    bins: int
    center: float
    bin_width: float

    def _freeze(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _set_detector(self, angles_deg: ArrayLike, bins: int, center: float | None, bin_width: float) -> None:
        angles = real_array("the angle list", angles_deg).astype(np.float64)
        if angles.ndim != 1:
            raise InputError(f"the angle list has shape {angles.shape}; give one angle for each view")
        require_count("the number of views", angles.size, at_most=MAX_VIEWS)
        require_finite_angles(angles)
        require_count("the number of bins", bins, at_most=MAX_BINS)
        require_number("bin width", bin_width, above=0)
        if center is None:
            center = (bins - 1) / 2
        require_number("center", center)
        angles.flags.writeable = False
        self._freeze(angles_deg=angles, bins=int(bins), center=float(center), bin_width=float(bin_width))

    @abstractmethod
    def offsets(self) -> Array:
        """Each bin's signed distance of its ray from the axis."""

    @abstractmethod
    def tilts(self) -> Array:
        """Each bin's ray angle less the view angle, in radians."""

    @property
    @abstractmethod
    def magnification(self) -> float:
        """From the axis to the detector."""

    @property
    @abstractmethod
    def source_radius(self) -> float:
        """How far the source is from the axis; infinite for parallel rays."""

    @property
    def rays_are_parallel(self) -> bool:
        """Then the view half a turn later is the mirror image, whichever way the object turns."""
        return math.isinf(self.source_radius)

    @property
    def plane(self) -> "Geometry":
        """The rays of the row that is square to the axis."""
        return self

    @property
    def slice_spacing(self) -> float:
        return self.ray_spacing

    @property
    def views(self) -> int:
        return self.angles_deg.size

    @property
    def shape(self) -> tuple[int, int]:
        return self.views, self.bins

    @property
    def data_shape(self) -> tuple[int, ...]:
        """Of the rays that are solved for together."""
        return self.shape

    @property
    def ray_spacing(self) -> float:
        """The distance between neighbouring rays at the axis."""
        return self.bin_width / self.magnification

    @property
    def field_radius(self) -> float:
        """How far from the axis the longer side of the detector sees."""
        outermost = self.offsets()[[0, -1]]
        return float(np.abs(outermost).max()) + self.ray_spacing / 2

    @property
    def is_set_off(self) -> bool:
        """A full turn about an axis well to one side of the detector, so that its two sides complement each other."""
        return abs(self.center - (self.bins - 1) / 2) > _SET_OFF * self.bins and is_full_turn(self.angles_deg)

    def flattened(self) -> "tuple[Geometry, Array] | None":
        """If the detector is not flat: a flat one with the same field, and the place of each of its bins on this."""
        return None

    def bin_positions(self) -> Array:
        return (np.arange(self.bins) - self.center) * self.bin_width

    def ray_angles(self) -> Array:
        """The angle of every ray in radians, ``(views, bins)``."""
        return np.deg2rad(self.angles_deg)[:, None] + self.tilts()

    def grid(self, size: int | None = None, pixel_size: float | None = None, shift: float = 0.0) -> Grid:
        """The image grid. With only one of ``size`` and ``pixel_size`` it spans the detector's field of view."""
        width = self.bins * self.ray_spacing
        if pixel_size is None:
            size = self.bins if size is None else size
            require_count("size", size)
            return Grid(size, width / size, shift)
        require_number("pixel size", pixel_size, above=0)
        if size is None:
            pixels = min(width / pixel_size, 1e9)  # infinity cannot be rounded
            size = max(1, round(pixels))
        return Grid(size, pixel_size, shift)

    def require_planar(self) -> None:
        if not self.is_planar:
            raise InputError(f"a {self.beam} beam needs a volume, not an image; give a ParallelBeam or a FanBeam")

    def require_source_outside(self, grid: Grid) -> None:
        if self.source_radius <= grid.half_width:
            raise InputError(
                f"the source, {self.source_radius:g} from the axis, lies inside the image, which reaches "
                f"{grid.half_width:g}; give --source-distance, --detector-distance and --bin-width in one unit"
            )

    def lengths(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("bin_width", *self.distances)}

    def record(self) -> dict[str, float | None]:
        """The lengths as reports and sidecars hold them, with None for a distance that this geometry lacks."""
        absent = dict.fromkeys(("bin_width", "source_distance", "detector_distance"))
        return absent | self.lengths()

    def changed(self, **fields: Any) -> Self:
        """A copy with other values in some fields."""
        return replace(self, **fields)  # type: ignore[type-var]

    def with_views(self, chosen: slice | Array) -> Self:
        return self.changed(angles_deg=self.angles_deg[chosen])

    def with_bins(self, chosen: slice) -> Self:
        """With a run of neighbouring bins only."""
        bins = range(self.bins)[chosen]
        return self.changed(bins=len(bins), center=self.center - bins.start)

    def binned(self, factor: int) -> Self:
        """With pixels ``factor`` times as large. What is left over at the detector's far end is dropped."""
        center = binned_index(self.center, factor)
        return self.changed(bins=self.bins // factor, center=center, bin_width=self.bin_width * factor)

    def measured_in(self, unit: float) -> Self:
        """The same rays, with every length as a multiple of ``unit``."""
        scaled = {name: length / unit for name, length in self.lengths().items()}
        return self.changed(**scaled)

    def __repr__(self) -> str:
        angles = f"{self.views} views from {self.angles_deg[0]:g} to {self.angles_deg[-1]:g} degrees"
        numbers = [f"{name}={value:g}" for name, value in vars(self).items() if isinstance(value, int | float)]
        return f"<{type(self).__name__}: {', '.join([angles, *numbers])}>"

    def _key(self) -> tuple[object, ...]:
        return tuple(value.tobytes() if isinstance(value, np.ndarray) else value for value in vars(self).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
