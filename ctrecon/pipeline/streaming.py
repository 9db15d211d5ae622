"""A large cone through FDK, a few views at a time. Only the volume's slab is ever whole in memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.stream import RawWatcher, ViewStream
from ctrecon.corrections.table import glaring_faults
from ctrecon.estimates.bad_rays import bridge_lines
from ctrecon.estimates.noise import signal_rms
from ctrecon.methods.coarse import Coarsening, smooth_part
from ctrecon.methods.direct import Halves, alternate_views
from ctrecon.methods.fbp_blur import blur_evenly
from ctrecon.methods.support import outline_support, support_of
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.grid import Region, places_of
from ctrecon.model.projections import Projections, Receiver
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.projectors.fdk_tiles import merges_views, views_a_batch
from ctrecon.projectors.table import make_projector
from ctrecon.reading.readings import Readings
from ctrecon.runtime.arrays import norm
from ctrecon.runtime.memory import release_memory
from ctrecon.runtime.progress import counter
from ctrecon.runtime.threads import for_each
from ctrecon.solvers.problem import Constraints

_RESIDUAL_VIEWS = 12
_RESIDUAL_SLICES = 8
_COARSE_CONTEXT = 6  # coarse slices on either side


def _with_dead_rows_bridged(part: Projections) -> Array:
    if part.is_weighted:
        is_live = np.asarray(part.weights.any(axis=(0, 2)))
        if is_live.any() and not is_live.all():
            bridge_lines(part.values.swapaxes(0, 1), is_live)
    return part.values


def _stream_of(readings: Readings, rows: range, plan: Plan, corrections: Sequence[Remedy]) -> ViewStream:
    screen = plan.preprocessing.options.bad_rays
    return ViewStream(readings, rows, corrections, screen, plan.geometry.angles_deg, skip_damaged=False)


class _Witness:
    """Keeps what a slab's figures and warnings need of the rays that pass."""

    def __init__(self, plan: Plan, rows: range) -> None:
        geometry = plan.geometry
        self._plan = plan
        self._rows = rows
        self._kept_views = np.arange(0, geometry.views, max(1, geometry.views // _RESIDUAL_VIEWS))
        self._kept = np.zeros((len(self._kept_views), len(rows), geometry.bins), np.float32)
        self.shadows = np.zeros(geometry.shape, np.float32) if plan.solver.support_word == "auto" else None
        self.warnings: list[str] = []
        self.has_usable_rays = False

    def see(self, part: Projections) -> None:
        assert part.views is not None
        plan = self._plan
        _, places, own = np.intersect1d(self._kept_views, part.views, return_indices=True)
        self._kept[places] = part.values[own]
        self.has_usable_rays = self.has_usable_rays or part.ray_count > 0
        if self.shadows is not None:
            self.shadows[part.views] = part.values.max(axis=1)
        if not self.warnings:
            preprocessing = plan.preprocessing
            self.warnings += glaring_faults(
                part, plan.choices.scatter, preprocessing.corrections, preprocessing.options
            )[:1]

    @property
    def signal(self) -> float:
        return signal_rms(Projections.unweighted(self._kept, self._rows))

    @property
    def relative_noise(self) -> float:
        return self._plan.choices.deviation / (self.signal or 1.0)

    def relative_residual(self, volume: Array, slices: range) -> float:
        """Of the rays that stay within a few slices. NaN if there are none, as far from the central plane."""
        plan = self._plan
        nearest = int(np.argmin(plan.geometry.elevations(slices)))
        first = max(min(nearest - _RESIDUAL_SLICES // 2, len(slices) - _RESIDUAL_SLICES), 0)
        some = slices[first : first + _RESIDUAL_SLICES]
        within = [row for row in some if set(plan.reach.slices(range(row, row + 1))) <= set(some)]
        if len(within) < 2 or plan.solver.roi is not None:
            return math.nan
        rows = range(within[0], within[-1] + 1)
        geometry = plan.geometry.with_rows(rows).with_views(self._kept_views)
        grid = replace(plan.grid, slices=range(some.start - rows.start, some.stop - rows.start))
        measured = self._kept[:, places_of(rows, self._rows)]
        predicted = make_projector(geometry, grid).forward(volume[places_of(some, slices)])
        return norm(measured - predicted) / (norm(measured) or 1.0)


class ConeSlab:
    """Some neighbouring slices, with their halo."""

    def __init__(self, readings: Readings, slices: range, plan: Plan) -> None:
        """``readings`` are those that the plan needs for the slices."""
        self._plan = plan
        self._readings = readings
        self._rows = plan.reach.rows(slices)
        self.slices = plan.reach.with_halo(slices)
        self.conditions = plan.conditions_of(self._rows, self.slices)
        self._stream = _stream_of(readings, self._rows, plan, plan.preprocessing.corrections)
        self.witness = _Witness(plan, self._rows)

    def bad_rays(self, row: int) -> int:
        return int(self._stream.bad_rays[self._readings.rows.index(row)])

    def _summed(self, region: Region, views: Array, on_raw: RawWatcher | None, advance: Callable[[int], None]) -> Array:
        from ctrecon.projectors.fdk import Feldkamp

        plan = self._plan
        cone = self.conditions.geometry.with_views(views)
        grid = replace(plan.grid, slices=self.conditions.grid.slices)
        total = Feldkamp(
            cone, grid, region, self.conditions.truncated, plan.direct_method.window, merges_views(plan.geometry)
        )
        for batch in np.array_split(np.arange(len(views)), math.ceil(len(views) / views_a_batch(cone, grid, region))):

            def deliver(receive: Receiver, batch: Array = batch) -> None:
                def consume(places: slice, part: Projections) -> None:
                    values = _with_dead_rows_bridged(part)
                    self.witness.see(part)
                    receive(places, values)

                self._stream.each_part(views[batch], consume, on_raw)

            total.add(batch, deliver)
            advance(len(batch))
        if not self.witness.has_usable_rays:
            raise InputError(NO_USABLE_RAY)
        volume = total.volume()
        if plan.direct_method.halo:
            blur_evenly(volume, grid.slices, self.conditions, region.shifted(plan.choices.margin))
        return volume

    def _with_smooth_part(self, volume: Array, region: Region) -> Array:
        plan = self._plan
        if plan.smooth_part:
            plan.smooth_part.add_to(volume, self.slices, plan.grid, region, plan.geometry.field_radius)
        return volume

    def image(self, on_raw: RawWatcher | None = None) -> Array:
        """FDK's, with the plan's smooth part, on the region that is solved for."""
        region = self._plan.solved_region
        views = self._stream.by_angle
        advance = counter(f"views for slices {self.slices[0]} to {self.slices[-1]}", len(views))
        return self._with_smooth_part(self._summed(region, views, on_raw, advance), region)

    def halves(self, region: Region) -> Halves:
        advance = counter("views for the trial", self._plan.geometry.views)
        even, odd = (self._summed(region, views, None, advance) for views in alternate_views(self._plan.geometry))
        return Halves.of(even, odd)

    def refined(self, volume: Array) -> Array:
        """The `image` as a direct method finishes it, in place."""
        plan = self._plan
        conditions = self.conditions
        plan.direct_method.refine(volume, conditions)
        region = plan.solved_region.shifted(plan.choices.margin)
        allowed = np.hypot(*conditions.grid.coordinates(region)) <= plan.geometry.field_radius
        if self.witness.shadows is not None:
            allowed &= region.cut_from(outline_support(conditions, self.witness.shadows), conditions.grid.whole)
        elif (support := support_of(conditions, region)) is not None:
            allowed &= support
        constraints = Constraints(conditions.knowledge.nonnegative, conditions.knowledge.upper_bound, allowed.ravel())

        def constrain(image: Array) -> None:
            image[...] = constraints.enforce(image.ravel()).reshape(image.shape)

        for_each(constrain, list(volume))
        return volume


def coarse_rows(plan: Plan, slices: range) -> range:
    """Whole coarse ones."""
    along = Coarsening.of(plan.geometry).factor_along
    halo = plan.direct_method.halo + _COARSE_CONTEXT * along
    rows = replace(plan.reach, radius=plan.solve_grid.half_width, halo=halo).rows(slices)
    return range(rows.start // along * along, rows.stop // along * along)


def with_smooth_part(plan: Plan, detector: Readings, slices: range) -> Plan:
    """One coarse solve serves all slabs, so that they meet without a seam."""
    if not (plan.streams and plan.direct_method.adds_the_smooth_part) or plan.smooth_part:
        return plan
    coarsening = Coarsening.of(plan.geometry)
    rows = coarse_rows(plan, slices)
    views = coarsening.views(plan.geometry)
    shape = len(views), len(rows) // coarsening.factor_along, plan.geometry.bins // coarsening.factor
    rays = np.empty(shape, np.float32)

    def keep(places: slice, part: Projections) -> None:
        rays[places] = coarsening.rays(_with_dead_rows_bridged(part))

    # Binning leaves little of the stripes, and finding them would take a pass through every view.
    corrections = [each for each in plan.preprocessing.corrections if not each.needs_means]
    _stream_of(detector.around(rows, plan.preprocessing.margin), rows, plan, corrections).each_part(views, keep)
    release_memory()
    return replace(plan, smooth_part=smooth_part(plan.conditions_of(rows, rows), coarsening, rays, rows.start))
