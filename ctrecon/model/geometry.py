"""What every scan geometry can say of itself. Other rooms ask these questions, and never which class it is.

x points right, y up, and image row 0 is the top; z grows with the slice. The rotation axis passes through the origin.
Projections are ``(views, rows, bins)``.
"""

import math
from abc import ABC, abstractmethod
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.angles import covered_arc, require_finite_angles
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import InputError, refusal, require_count, require_number, warn
from ctrecon.model.grid import Grid
from ctrecon.model.limits import MAX_BINS, MAX_VIEWS
from ctrecon.model.symmetry import Symmetry

_SET_OFF = 0.1  # of the detector's width, from its middle
_NEARLY_A_TURN = 320.0
_ROUNDING = 1e-6  # of a bin


def binned_index(index: float, factor: int) -> float:
    """A place on the detector, counted in pixels that are ``factor`` times as large."""
    return index if factor == 1 else (index + 0.5) / factor - 0.5


def unbinned_index(index: float, factor: int) -> float:
    return index if factor == 1 else (index + 0.5) * factor - 0.5


class Geometry(ABC):
    """For each view, a source and a detector: `vectors`.

    Seen along z, each ray is a line ``x cos(angle) + y sin(angle) = offset``. A geometry of one row serves a stack of
    any height, since each row then sees its own slice.
    """

    beam: ClassVar[str]  # its name in reports
    period: ClassVar[float]  # degrees that the views must cover to measure every line
    distances: ClassVar[tuple[str, ...]] = ()  # the fields, beside the bin width, that are lengths
    is_circular: ClassVar[bool] = True  # then slice k lies where row k crosses the axis

    angles_deg: Array
    bins: int
    center: float
    bin_width: float
    rows: int = 1
    center_row: float | None = None  # where the central ray meets the detector; None if all rows are alike
    tilt: float = 0.0  # degrees by which the axis leans on the detector

    def __init_subclass__(cls) -> None:
        """``tilts`` is the earlier name of `fan_angles`, and a subclass may define either."""
        for name, other in ("tilts", "fan_angles"), ("fan_angles", "tilts"):
            if name in cls.__dict__ and other not in cls.__dict__:
                setattr(cls, other, cls.__dict__[name])

    def _freeze(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _set_detector(
        self, angles_deg: ArrayLike, bins: int, center: float | None, bin_width: float, tilt: float = 0.0
    ) -> None:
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
        require_number("tilt", tilt, at_least=-45, at_most=45)
        angles.flags.writeable = False
        self._freeze(angles_deg=angles, bins=int(bins), center=float(center), bin_width=float(bin_width))
        self._freeze(tilt=float(tilt))

    @abstractmethod
    def offsets(self) -> Array:
        """Each bin's signed distance of its ray from the axis."""

    @abstractmethod
    def fan_angles(self) -> Array:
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
        """The distance between neighbouring rows at the axis."""
        return self.ray_spacing

    @property
    def middle_slice(self) -> float | None:
        """The index at which z is 0; None if each row has a slice of its own."""
        return self.center_row

    @property
    def views_a_voxel(self) -> float:
        """How many see a voxel near the axis."""
        return self.views

    @property
    def views(self) -> int:
        return self.angles_deg.size

    @property
    def shape(self) -> tuple[int, int]:
        return self.views, self.bins

    @property
    def data_shape(self) -> tuple[int, int, int]:
        return self.views, self.rows, self.bins

    @property
    def ray_spacing(self) -> float:
        """The distance between neighbouring rays at the axis."""
        return self.bin_width / self.magnification

    @property
    def field_radius(self) -> float:
        """How far from the axis the longer side of the detector sees."""
        return float(np.abs(self.offsets()).max()) + self.ray_spacing / 2

    @property
    def is_set_off(self) -> bool:
        """Nearly a full turn about an axis far to one side, so that the sides of the detector complement each other."""
        is_off = abs(self.center - (self.bins - 1) / 2) > _SET_OFF * self.bins
        return is_off and covered_arc(self.angles_deg)[1] > _NEARLY_A_TURN

    def bin_positions(self) -> Array:
        return (np.arange(self.bins) - self.center) * self.bin_width

    def row_positions(self) -> Array:
        return np.zeros(1)

    def elevations(self, rows: ArrayLike) -> Array:
        """How many rows each lies from one whose rays stay in a plane."""
        return np.zeros(np.shape(rows)) if self.center_row is None else np.abs(np.subtract(rows, self.center_row))

    def slants(self) -> Array:
        """Each ray's length over that of its shadow on the central plane, ``(rows, bins)``."""
        rise = self.row_positions()[:, None] / np.hypot(self.bin_positions(), self.source_radius * self.magnification)
        return np.hypot(1, rise)

    def ray_angles(self) -> Array:
        """The angle of every ray in radians, ``(views, bins)``."""
        return np.deg2rad(self.angles_deg)[:, None] + self.fan_angles()

    def _circular_vectors(self) -> Array:
        angles = np.deg2rad(self.angles_deg)
        zeros = np.zeros_like(angles)
        across = np.stack([np.cos(angles), np.sin(angles), zeros], axis=1)
        ray = np.stack([-np.sin(angles), np.cos(angles), zeros], axis=1)
        up = np.stack([zeros, zeros, zeros + 1], axis=1)
        cos = math.cos(math.radians(self.tilt))
        sin = math.sin(math.radians(self.tilt))
        bin_step = self.bin_width * (cos * across + sin * up)
        row_step = self.slice_spacing * self.magnification * (cos * up - sin * across)
        middle = self.row_positions().mean() * up + ((self.bins - 1) / 2 - self.center) * bin_step
        if self.rays_are_parallel:
            return np.hstack([ray, middle, bin_step, row_step])
        source = -self.source_radius * ray
        return np.hstack([source, source * (1 - self.magnification) + middle, bin_step, row_step])

    def vectors(self) -> Array:
        """Twelve numbers a view, as ASTRA's ``cone_vec`` and ``parallel3d_vec`` take them.

        Returns
        -------
        ndarray, shape (views, 12)
            x, y and z of the source (for parallel rays, of their direction), of the detector's middle, of the step to
            the next bin, and of the step to the next row. Lengths are in the unit of ``bin_width``.

        Warns
        -----
        ReconstructionWarning
            If the detector is curved or uneven, which no vectors can state.
        """
        if Symmetry.FLAT not in self._symmetry_of_a_view():
            warn(["These vectors describe a flat, even detector, which this geometry's is not"])
        return self._circular_vectors()

    def _symmetry_of_a_view(self) -> Symmetry:
        offsets = self.offsets()
        fan_angles = self.fan_angles()
        positions = Geometry.bin_positions(self)  # evenly spaced, whatever a subclass has made of them

        def agree(first: Array, second: Array) -> bool:
            return bool(np.abs(first - second).max() <= _ROUNDING * self.bin_width)

        if self.rays_are_parallel:
            is_focused = not fan_angles.any()
            is_flat = agree(offsets, positions)
        else:
            is_focused = agree(offsets, -self.source_radius * np.sin(fan_angles))
            is_flat = agree(-self.source_radius * self.magnification * np.tan(fan_angles), positions)
        if not is_focused or type(self).ray_angles is not Geometry.ray_angles:
            return Symmetry(0)
        found = Symmetry.FOCUSED | Symmetry.FLAT if is_flat else Symmetry.FOCUSED
        return found | Symmetry.PARALLEL if self.rays_are_parallel else found

    def symmetry(self) -> Symmetry:
        """Read off the rays and not off the class, so that a subclass cannot claim more than it has."""
        found = self._symmetry_of_a_view()
        if not self.row_positions().any():
            found |= Symmetry.SEPARATE_ROWS
        has_own_vectors = type(self).vectors is not Geometry.vectors
        if self.tilt or (has_own_vectors and not np.allclose(self.vectors(), self._circular_vectors())):
            return found
        return found | Symmetry.CIRCULAR

    def rows_seeing(self, slices: range, radius: float) -> range:
        """Those whose rays meet the slices within ``radius`` of the axis. They may lie beyond the detector."""
        return slices

    def views_seeing(self, slices: range, radius: float) -> Array | None:
        """Likewise; None for all."""
        return None

    def slices_crossed(self, rows: range, radius: float) -> range:
        """By the rays of these rows, within ``radius`` of the axis."""
        return rows

    def grid(self, size: int | None = None, pixel_size: float | None = None, shift: float = 0.0) -> Grid:
        """The image grid. With only one of ``size`` and ``pixel_size`` it spans the detector's field of view."""
        width = self.bins * self.ray_spacing
        if pixel_size is None:
            size = self.bins if size is None else size
            require_count("size", size)
            return Grid(size, width / size, shift, range(self.rows))
        require_number("pixel size", pixel_size, above=0)
        if size is None:
            pixels = min(width / pixel_size, 1e9)  # infinity cannot be rounded
            size = max(1, round(pixels))
        return Grid(size, pixel_size, shift, range(self.rows))

    def require_one_row(self) -> None:
        if self.rows > 1:
            raise InputError(f"a {self.beam} beam needs a volume, not an image; give a ParallelBeam or a FanBeam")

    def require_source_outside(self, grid: Grid) -> None:
        if self.source_radius <= grid.half_width:
            raise refusal(
                "the source, {:g} from the axis, lies inside the image, which reaches {:g}; "
                "give {source_distance}, {detector_distance} and {bin_width} in one unit",
                self.source_radius,
                grid.half_width,
            )

    def lengths(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("bin_width", *self.distances)}

    def record(self) -> dict[str, float | None]:
        """The lengths as reports and sidecars hold them, with None for a distance that this geometry lacks."""
        absent = dict.fromkeys(("bin_width", "source_distance", "detector_distance"))
        return absent | self.lengths()

    def changed(self, **fields: Any) -> Self:
        """A copy with other values in some fields."""
        other = copy(self)
        other._freeze(**fields)
        other._set_detector(other.angles_deg, other.bins, other.center, other.bin_width, other.tilt)
        return other

    def with_views(self, chosen: slice | Array) -> Self:
        return self.changed(angles_deg=self.angles_deg[chosen])

    def with_rows(self, rows: range) -> Self:
        """With a run of neighbouring rows only."""
        return self

    def with_bins(self, chosen: slice) -> Self:
        """With a run of neighbouring bins only."""
        bins = range(self.bins)[chosen]
        return self.changed(bins=len(bins), center=self.center - bins.start)

    def binned(self, factor: int, along: int | None = None) -> Self:
        """With pixels ``factor`` times as large, or ``along`` times in height.

        What is left over at the detector's far end is dropped."""
        center = binned_index(self.center, factor)
        return self.changed(bins=self.bins // factor, center=center, bin_width=self.bin_width * factor)

    def measured_in(self, unit: float) -> Self:
        """The same rays, with every length as a multiple of ``unit``."""
        scaled = {name: length / unit for name, length in self.lengths().items()}
        other = self.changed(**scaled)
        if not np.allclose(other.offsets() * unit, self.offsets(), atol=_ROUNDING * self.bin_width):
            raise InputError(
                f"the offsets of this {type(self).__name__} do not scale with its lengths; state them by bin_width"
            )
        return other

    def __repr__(self) -> str:
        angles = f"{self.views} views from {self.angles_deg[0]:g} to {self.angles_deg[-1]:g} degrees"
        numbers = [f"{name}={value:g}" for name, value in vars(self).items() if isinstance(value, int | float)]
        numbers = [number for number in numbers if number != "tilt=0"]
        return f"<{type(self).__name__}: {', '.join([angles, *numbers])}>"

    def _key(self) -> tuple[object, ...]:
        return tuple(value.tobytes() if isinstance(value, np.ndarray) else value for value in vars(self).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())
