"""What FBP gets smoothly wrong: the artefacts of a cone, of few views, of a short arc and of a cut object.

Total variation on binned rays gives an image without them. That image, less the FBP of its own projections, is what
FBP loses. A cone's artefacts are smooth within the slices but sharp from one to the next, so rows are binned least.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ctrecon.estimates.noise import aliasing_deviation, ray_deviation
from ctrecon.formats.binned import block_average
from ctrecon.methods.conditions import Conditions, Knowledge
from ctrecon.methods.fbp_blur import variance_along
from ctrecon.methods.prior_iteration import PriorIteration
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry, binned_index
from ctrecon.model.grid import Grid, Region
from ctrecon.model.projections import Projections, end_to_end
from ctrecon.projectors.windows import PLAIN
from ctrecon.runtime.progress import counter
from ctrecon.runtime.threads import for_each

_MOST_BINS = 256
_MOST_BINS_IN_A_CONE = 64
_MOST_ROWS = 400
_FEWEST_BINS = 12
_VIEWS_A_BIN = 2  # in a full turn
STEPS = 24
_WEIGHT = 0.7
_SMOOTHING = 0.8  # coarse pixels


@dataclass(frozen=True)
class Coarsening:
    factor: int  # across the axis
    factor_along: int
    view_step: int  # in order of angle

    @classmethod
    def of(cls, geometry: Geometry) -> Self:
        most_bins = _MOST_BINS if geometry.rows == 1 else _MOST_BINS_IN_A_CONE
        factor = max(math.ceil(geometry.bins / most_bins), min(2, geometry.bins // _FEWEST_BINS), 1)
        _, arc = covered_arc(geometry.angles_deg)
        enough = _VIEWS_A_BIN * geometry.bins / factor * min(arc / geometry.period, 1)
        enough *= geometry.views / geometry.views_a_voxel
        return cls(factor, math.ceil(geometry.rows / _MOST_ROWS), max(1, int(geometry.views / max(enough, 1))))

    def size(self, conditions: Conditions) -> tuple[int, int]:
        """The voxels and the rays of the coarse solve, for a cone's fine rows."""
        geometry, grid = self.applied_to(conditions, conditions.geometry.rows)
        return math.prod(grid.shape), math.prod(geometry.data_shape)

    def applied_to(self, conditions: Conditions, rows: int) -> tuple[Geometry, Grid]:
        geometry = conditions.geometry.with_views(self.views(conditions.geometry)).binned(
            self.factor, self.factor_along
        )
        pixel_size = geometry.ray_spacing
        size = 2 * math.ceil(conditions.grid.half_width / pixel_size)
        slices = geometry.slices_crossed(range(rows // self.factor_along), conditions.grid.half_width)
        return geometry, Grid(size, pixel_size, slices=slices, radius=conditions.grid.radius + pixel_size)

    def views(self, geometry: Geometry) -> Array:
        return np.argsort(geometry.angles_deg, kind="stable")[:: self.view_step]

    def rays(self, values: Array) -> Array:
        return block_average(values, self.factor_along, self.factor)


@dataclass(frozen=True, eq=False)
class SmoothPart:
    """To be added to FBP's image. Its slices count from the fine row ``first_row``."""

    values: Array
    pixel_size: float
    factor_along: int
    first_row: int
    first_slice: int

    def add_to(self, volume: Array, slices: range, grid: Grid, region: Region, radius: float) -> None:
        """The ``volume`` holds these slices of that region. Nothing is added beyond the ``radius``."""
        count, size, _ = self.values.shape
        x, y = grid.coordinates(region)
        across = _linear_weights(x[0] / self.pixel_size + (size - 1) / 2, size).T
        down = _linear_weights((size - 1) / 2 - y[:, 0] / self.pixel_size, size)
        heights = [binned_index(index - self.first_row, self.factor_along) - self.first_slice for index in slices]
        along = _linear_weights(np.array(heights), count)
        in_the_field = np.hypot(x, y) <= radius

        def add(place: int) -> None:
            near = np.flatnonzero(along[place])
            enlarged = down @ np.tensordot(along[place, near], self.values[near], 1) @ across
            np.add(volume[place], enlarged, out=volume[place], where=in_the_field)

        for_each(add, range(len(volume)))


def _linear_weights(places: Array, count: int) -> Array:
    distances = np.clip(places, 0, count - 1)[:, None] - np.arange(count)
    return np.maximum(1 - np.abs(distances), 0).astype(np.float32)


def _coarse_conditions(conditions: Conditions, coarsening: Coarsening, projections: Projections) -> Conditions:
    """``conditions`` are those of the fine rows."""
    geometry, grid = coarsening.applied_to(conditions, len(projections.rows) * coarsening.factor_along)
    slice_pitch = conditions.slice_spacing * conditions.grid.pixel_size * coarsening.factor_along
    return Conditions(
        geometry,
        grid,
        "auto" if conditions.coupling is Coupling.RAYS else "fourier",
        ray_deviation(projections.few_rows()),
        truncated=conditions.truncated,
        knowledge=Knowledge(conditions.knowledge.nonnegative),
        coupling=conditions.coupling,
        slice_spacing=slice_pitch / grid.pixel_size,
    )


def _blurred_along(image: Array, problem: BlockProblem) -> Array:
    """As projecting and FDK together blur it."""
    center_row = problem.geometry.center_row
    if center_row is None:
        return image
    radii = np.hypot(*problem.grid.coordinates())
    variance = np.stack([variance_along(problem.geometry, index - center_row, radii) for index in problem.grid.slices])
    return image + variance * np.diff(image, 2, axis=0, prepend=image[:1], append=image[-1:])


def _without_blur(lost: Array, image: Array) -> Array:
    """Less the part that is only a blur of the image within its slices. That is the fine solve's to undo."""
    from scipy import ndimage

    def laplacian(values: Array) -> Array:
        return np.add(*(ndimage.correlate1d(values, [1, -2, 1], axis, mode="nearest") for axis in (1, 2)))

    once = laplacian(image)
    terms = np.stack([once.ravel(), laplacian(once).ravel()])
    amounts = np.linalg.lstsq(terms @ terms.T, terms @ lost.ravel())[0]
    return lost - (amounts @ terms).reshape(lost.shape)


def smooth_part(conditions: Conditions, coarsening: Coarsening, rays: Array, first_row: int) -> SmoothPart:
    """``rays`` are the coarse ones, from the rows of ``conditions``. Those begin at the detector's ``first_row``."""
    from scipy import ndimage

    projections = Projections.unweighted(rays, range(rays.shape[1]))
    coarse = _coarse_conditions(conditions, coarsening, projections)
    problem = BlockProblem(coarse, projections)
    iteration = PriorIteration(problem, None)
    weight, rough = iteration.natural_weights(
        aliasing_deviation(end_to_end(projections.few_rows().values), coarse.deviation)
    )
    advance = counter("coarse solve", STEPS) if problem.rays_cross_slices else None
    states = iteration.iterate(iteration.total_variation(), _WEIGHT * weight, rough=rough)
    state = next(states)
    for _ in range(STEPS):
        state = next(states)
        if advance:
            advance(1)

    image = state.x.reshape(problem.grid.shape)
    projected = (problem.target - state.residual).reshape(rays.shape)
    in_the_field = problem.grid.disc(problem.geometry.field_radius)
    lost = (_blurred_along(image, problem) - problem.projector.fbp(projected, coarse.truncated, PLAIN)) * in_the_field
    widths = 0, _SMOOTHING, _SMOOTHING
    lost = _without_blur(*(ndimage.gaussian_filter(values, widths) for values in (lost, image * in_the_field)))
    return SmoothPart(
        problem.in_units(lost), coarse.grid.pixel_size, coarsening.factor_along, first_row, coarse.grid.slices[0]
    )


def smooth_part_of(conditions: Conditions, projections: Projections) -> SmoothPart:
    """Of a block that is in memory. Its slices count from the block's first row."""
    coarsening = Coarsening.of(conditions.geometry)
    rays = np.stack(
        [coarsening.rays(projections.values[view, None])[0] for view in coarsening.views(conditions.geometry)]
    )
    return smooth_part(conditions, coarsening, rays, 0)
