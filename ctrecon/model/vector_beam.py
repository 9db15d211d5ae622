"""Any orbit: for each view a source, or a direction, and a flat detector."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import InputError, refusal, require_count
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry, binned_index
from ctrecon.model.grid import Grid
from ctrecon.model.limits import MAX_BINS, MAX_SLICES, MAX_VIEWS
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.model.rays import Rays
from ctrecon.model.symmetry import Symmetry

_SMALLEST_SINE = 0.02  # between a view's steps, and between its ray and its detector
_CLEAR_OF_THE_SOURCE = 0.95  # of its distance
_RIM_POINTS = 12
_PROBED_HEIGHTS = 64


def _require_views(is_at_fault: Any, cause: str) -> None:
    if is_at_fault.any():
        raise InputError(f"view {int(is_at_fault.argmax())} of the vectors {cause}")


def _checked(vectors: ArrayLike, parallel: bool) -> Array:
    values = real_array("the vectors", vectors).astype(np.float64)
    if values.ndim != 2 or values.shape[1] != 12:
        raise InputError(f"the vectors have shape {values.shape}; give twelve numbers for each view")
    require_count("the number of views", len(values), at_most=MAX_VIEWS)
    _require_views(~(np.abs(values) < 1e30).all(axis=1), "has a number that is not finite; correct it")
    first, middle, across, up = values.reshape(-1, 4, 3).swapaxes(0, 1)
    ray = first if parallel else middle - first
    widths, heights, lengths = (np.linalg.norm(each, axis=1) for each in (across, up, ray))
    _require_views(
        (widths == 0) | (heights == 0), "has a step of zero; give the steps to the next bin and the next row"
    )
    normal = np.cross(across, up)
    areas = np.linalg.norm(normal, axis=1)
    _require_views(
        areas < _SMALLEST_SINE * widths * heights, "has parallel steps; give one along a row and one across it"
    )
    grazes = np.abs((ray * normal).sum(axis=1)) <= _SMALLEST_SINE * areas * lengths
    _require_views(
        grazes, "has rays that run along its detector; give the source, the detector's middle, and its steps"
    )
    values.flags.writeable = False
    return values


@dataclass(frozen=True, init=False, eq=False, repr=False)
class VectorBeam(Geometry):
    """A source and a flat detector for each view, anywhere: a helix, laminography, a robot's arm.

    The volume is centred on the origin, and its slices are as far apart as its pixels.

    Parameters
    ----------
    vectors : array_like, shape (views, 12)
        x, y and z of the source, of the detector's middle, of the step to the next bin, and of the step to the next
        row, as ASTRA's ``cone_vec`` has them. Lengths are in any one unit.
    bins, rows : int
        The detector's pixels along those two steps.
    parallel : bool
        The first three numbers are the direction of parallel rays, as in ``parallel3d_vec``.

    Examples
    --------
    >>> import ctrecon
    >>> vectors = ctrecon.ConeBeam(ctrecon.even_angles(24, 720), 40, 10, 100, 200).vectors()
    >>> vectors[:, [2, 5]] += ctrecon.even_angles(24, 8, start=-4)[:, None]  # source and detector rise
    >>> ctrecon.projector(ctrecon.VectorBeam(vectors, 40, 10), 40, height=30).shape == (24 * 10 * 40, 30 * 40 * 40)
    True
    """

    is_circular = False

    # The circle that is nearest to the orbit gives `angles_deg`, `center`, `center_row` and the lengths.
    rows: int
    parallel: bool
    _vectors: Array
    _plane: Geometry
    _middle_slice: float
    _slice_spacing: float

    def __init__(self, vectors: ArrayLike, bins: int, rows: int, parallel: bool = False) -> None:
        require_count("the number of bins", bins, at_most=MAX_BINS)
        require_count("the number of rows", rows, at_most=MAX_SLICES)
        self._freeze(_vectors=_checked(vectors, parallel), bins=int(bins), rows=int(rows), parallel=bool(parallel))
        self._fit_the_circle()
        self._freeze(_middle_slice=(self.natural_height(self.ray_spacing) - 1) / 2, _slice_spacing=self.ray_spacing)

    @property
    def rays(self) -> Rays:
        return Rays(self._vectors, self.bins, self.rows, self.parallel)

    def _fit_the_circle(self) -> None:
        rays = self.rays
        on_the_axis = rays.nearest_on_the_axis()
        bins, rows, scales = (each[:, 0] for each in rays.shadows(on_the_axis[:, None]))
        if not (scales > 0).all() or not np.isfinite(scales).all():
            raise InputError(
                "the vectors have a source on the z axis, or facing away from it; centre them on the object"
            )
        width = float(np.linalg.norm(rays.across, axis=1).mean())
        spacing = float(np.mean(width / scales))
        center = round(float(bins.mean()), 9)
        angles = rays.azimuths()
        plane: Geometry = ParallelBeam(angles, self.bins, center, spacing)
        if not self.parallel:
            distance = float(np.linalg.norm(on_the_axis - rays.first, axis=1).mean())
            plane = FanBeam(angles, self.bins, distance, distance, center, spacing)
        self._freeze(_plane=plane, angles_deg=plane.angles_deg, center=center, bin_width=width)
        self._freeze(center_row=round(float(rows.mean()), 9))

    def _like(self, vectors: Array, bins: int | None = None, rows: int | None = None) -> Self:
        other = type(self)(vectors, bins or self.bins, rows or self.rows, self.parallel)
        return other.with_slices(self._middle_slice, self._slice_spacing)

    def with_vectors(self, vectors: Array) -> Self:
        return self._like(vectors)

    def with_slices(self, middle: float, spacing: float) -> Self:
        """``middle`` is the index at which z is 0."""
        other = copy(self)
        other._freeze(_middle_slice=float(middle), _slice_spacing=float(spacing))
        return other

    @property
    def beam(self) -> str:  # type: ignore[override]
        return "parallel" if self.parallel else "cone"

    @property
    def period(self) -> float:  # type: ignore[override]
        return self._plane.period

    @property
    def plane(self) -> Geometry:
        return self._plane

    @property
    def magnification(self) -> float:
        return self.bin_width / self._plane.ray_spacing

    @property
    def source_radius(self) -> float:
        return self._plane.source_radius

    @property
    def middle_slice(self) -> float:
        return self._middle_slice

    @property
    def slice_spacing(self) -> float:
        return self._slice_spacing

    @property
    def row_height(self) -> float:
        return float(np.linalg.norm(self.rays.up, axis=1).mean())

    def offsets(self) -> Array:
        return self._plane.offsets()

    def fan_angles(self) -> Array:
        return self._plane.fan_angles()

    def row_positions(self) -> Array:
        return (np.arange(self.rows) - (self.center_row or 0.0)) * self.row_height

    def vectors(self) -> Array:
        return self._vectors.copy()

    def symmetry(self) -> Symmetry:
        found = Symmetry.FREE | Symmetry.FOCUSED | Symmetry.FLAT
        return found | Symmetry.PARALLEL if self.parallel else found

    def natural_height(self, spacing: float) -> int:
        """The slices that it takes to hold what is seen of the axis."""
        low, high = self.rays.heights_seen(0.0, self.field_radius)
        return int(np.clip(round(2 * max(-low.min(), high.max()) / spacing), 1, MAX_SLICES))

    def coverage_along_the_axis(self) -> Array:
        """How many views see each of some heights, from the lowest that any sees to the highest."""
        low, high = self.rays.heights_seen(0.0, self.field_radius)
        heights = np.linspace(low.min(), high.max(), _PROBED_HEIGHTS + 2)[1:-1, None]
        return ((low <= heights) & (heights <= high)).sum(axis=1)

    @property
    def views_a_voxel(self) -> float:
        return float(max(self.coverage_along_the_axis().max(), 1))

    def _ends(self, slices: range) -> tuple[float, float]:
        """In z, with the slice beside them, over which they are interpolated."""
        first, last = sorted((slices[0], slices[-1]))
        return (first - 1 - self.middle_slice) * self.slice_spacing, (last + 1 - self.middle_slice) * self.slice_spacing

    def _rows_of_each_view(self, slices: range, radius: float) -> tuple[Array, Array]:
        turn = np.linspace(0, 2 * np.pi, _RIM_POINTS, endpoint=False)
        rim = radius / math.cos(np.pi / _RIM_POINTS) * np.stack([np.cos(turn), np.sin(turn)], axis=1)
        points = np.concatenate([np.insert(rim, 2, height, axis=1) for height in self._ends(slices)])
        _, rows, scales = self.rays.shadows(points[None])
        is_in_front = (scales > 0).all(axis=1)
        return np.where(is_in_front, rows.min(axis=1), 0), np.where(is_in_front, rows.max(axis=1), self.rows - 1)

    def views_seeing(self, slices: range, radius: float) -> Array | None:
        """If none does, the nearest."""
        lowest, highest = self._rows_of_each_view(slices, radius)
        distances = np.maximum(np.maximum(lowest - (self.rows - 1), -highest), 0)
        views = np.flatnonzero(distances == distances.min())
        return None if len(views) == self.views else views

    def rows_seeing(self, slices: range, radius: float) -> range:
        """They lie on the detector."""
        lowest, highest = self._rows_of_each_view(slices, radius)
        first, last = np.clip([np.floor(lowest.min()), np.ceil(highest.max())], 0, self.rows - 1)
        return range(int(first), int(last) + 1)

    def slices_crossed(self, rows: range, radius: float) -> range:
        low, high = self.rays.of_rows(rows).heights_seen(radius, radius)
        first, last = self.middle_slice + np.array([low.min(), high.max()]) / self.slice_spacing
        return range(math.floor(first), math.ceil(last) + 1)

    def grid(self, size: int | None = None, pixel_size: float | None = None, shift: float = 0.0) -> Grid:
        return replace(
            self._plane.grid(size, pixel_size, shift), slices=range(max(round(2 * self.middle_slice + 1), 1))
        )

    def require_one_row(self) -> None:
        raise InputError("vectors need a volume, not an image; give a ParallelBeam or a FanBeam")

    def require_source_outside(self, grid: Grid) -> None:
        if self.parallel:
            return
        x, y, z = self.rays.first.T
        low, high = self._ends(grid.slices)
        is_inside = (_CLEAR_OF_THE_SOURCE * np.maximum(np.abs(x), np.abs(y)) < grid.half_width) & (low < z) & (z < high)
        if is_inside.any():
            raise refusal(
                "the source of view {} lies inside the volume, which reaches {:g} from the axis; give all lengths "
                "in one unit, or a smaller {size} and {pixel_size}",
                int(is_inside.argmax()),
                grid.half_width,
            )

    def lengths(self) -> dict[str, float]:
        lengths = {"bin_width": self.bin_width, "row_height": self.row_height}
        if self.parallel:
            return lengths
        return lengths | {
            "source_distance": self.source_radius,
            "detector_distance": self.source_radius * self.magnification,
        }

    def changed(self, **fields: Any) -> Self:
        """Only the centre can be: the detector is moved along its rows."""
        center = fields.pop("center", None)
        if any(not np.array_equal(value, getattr(self, name)) for name, value in fields.items()):
            raise InputError(f"the vectors state {' and '.join(fields)}; change them instead")
        if center is None or center == self.center:
            return self
        return self._like(self.rays.shifted(self.center - center, 0))

    def with_views(self, chosen: slice | Array) -> Self:
        return self._like(self._vectors[chosen])

    def with_rows(self, rows: range) -> Self:
        """The slices are then counted from the first of them, as a cone's are."""
        other = self._like(self.rays.of_rows(rows).vectors, rows=len(rows))
        return other.with_slices(self.middle_slice - rows.start, self.slice_spacing)

    def with_bins(self, chosen: slice) -> Self:
        bins = range(self.bins)[chosen]
        return self._like(self.rays.shifted((bins.start + bins.stop - self.bins) / 2, 0), bins=len(bins))

    def binned(self, factor: int, along: int | None = None) -> Self:
        along = min(along or factor, self.rows)
        vectors = self.rays.shifted(-(self.bins % factor) / 2, -(self.rows % along) / 2)
        vectors[:, 6:9] *= factor
        vectors[:, 9:] *= along
        other = self._like(vectors, self.bins // factor, self.rows // along)
        return other.with_slices(binned_index(self.middle_slice, along), self.slice_spacing * along)

    def measured_in(self, unit: float) -> Self:
        return self._like(self._vectors / unit).with_slices(self.middle_slice, self.slice_spacing / unit)

    def __repr__(self) -> str:
        return f"<VectorBeam: {self.views} views of {self.rows} x {self.bins} pixels, {self.beam} beam>"


def as_vectors(geometry: Geometry, rows: int, row_height: float) -> VectorBeam:
    """With the same rays and slices. A circle without rows of its own is given these."""
    if isinstance(geometry, VectorBeam):
        return geometry
    if Symmetry.FLAT not in geometry.symmetry():
        raise refusal(
            "a curved detector needs a circular orbit, with a slice for each row; leave out {curved}", curved=True
        )
    vectors = geometry.vectors()
    vectors[:, 9:] *= row_height / np.linalg.norm(vectors[0, 9:])
    middle = (rows - 1) / 2 if geometry.center_row is None else geometry.center_row
    beam = VectorBeam(vectors, geometry.bins, rows, geometry.rays_are_parallel)
    return beam.with_slices(middle, row_height / geometry.magnification)
