"""How long a plan takes: the size of each kind of work, times a rate that is measured on the spot.

The factors count passes of `rates.filtering`. They were fitted to whole runs.
"""

import math
from dataclasses import dataclass

import numpy as np

from ctrecon.methods import coarse
from ctrecon.methods.coarse import Coarsening
from ctrecon.methods.local_scan import local_geometry
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.pipeline import rates
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.streaming import coarse_rows
from ctrecon.pipeline.trials import TRIAL_SIDE, trial_slices
from ctrecon.projectors.fdk_tiles import LAYER, merges_views

_CORRECTING = 1.8  # for a ray
_EACH_FAULT = 1.0
_RAMP = 2.6
_TRIAL_STEPS = 14
_STEPS_TO_START = 3
_TILE_HEIGHT = 12  # slices that whole tiles add
_STEP_OF_A_RAY = 26.0  # on a slice, with its projections
_STEP_OF_A_PIXEL = 12.0
_FAN_FACTOR = 2.3
_SMEARING = 0.7  # for a pixel and a view
_CONE_STEP_OF_A_RAY = 19.0  # beside its projections
_CONE_STEP_OF_A_VOXEL = 9.0
_DENOISING = 110.0  # for a voxel
_DIGESTING = 1.0
_STAGING = 0.5
_STORING = 1.8  # in the workspace, and the preview
_WRITING = 1.2
_MERGED_VIEWS = 165  # what they cost, in views that are not merged
_MERGING = 0.07  # of a view
_SHEAR_AND_WARP = 2.5  # times the circle's kernel near its central plane
_LEVELS_A_DOUBLING = 0.1  # of the source's distance: at this height a cone's projection takes twice as long


def _slice_step(geometry: Geometry, size: int) -> float:
    passes = _STEP_OF_A_RAY * geometry.views * geometry.bins + _STEP_OF_A_PIXEL * size**2
    return passes * (1.0 if geometry.rays_are_parallel else _FAN_FACTOR)


def _slice_fbp(geometry: Geometry, grid: Grid, region: Region) -> float:
    if geometry.rays_are_parallel:
        return _slice_step(geometry, grid.size) / 3
    return geometry.views * (_RAMP * geometry.bins + _SMEARING * math.prod(region.shape))


@dataclass(frozen=True)
class Durations:
    """In seconds."""

    plan: Plan
    threads: int
    reading: float  # of one ray

    @property
    def _a_pass(self) -> float:
        return rates.filtering() / rates.speed_of(self.threads)

    def _preparing(self, rows: int) -> float:
        plan = self.plan
        geometry = plan.geometry
        corrections = plan.preprocessing.corrections
        rays = min(rows + 2 * plan.preprocessing.margin, plan.detector_rows) * geometry.views * geometry.bins
        faults = sum(not each.routine for each in corrections)
        passes = (_CORRECTING + _EACH_FAULT * faults) * rays * (1 if plan.is_large else 4)
        if plan.preprocessing.needs_trials and not plan.streams:
            passes += rows * _TRIAL_STEPS * _slice_step(geometry, plan.solve_grid.size)
        return passes * self._a_pass + rays * self.reading / self.threads

    def _feldkamp(self, slices: int, rows: int, region: Region) -> float:
        geometry = self.plan.geometry
        views = (
            min(geometry.views, _MERGED_VIEWS + _MERGING * geometry.views) if merges_views(geometry) else geometry.views
        )
        summing = (
            max(slices, LAYER) * math.prod(region.shape) * views * rates.feldkamp_step() / rates.speed_of(self.threads)
        )
        return summing + _RAMP * rows * geometry.views * geometry.bins * self._a_pass

    def _cone_step(self, geometry: Geometry, grid: Grid) -> float:
        height = float(np.mean(geometry.elevations(grid.slices))) * grid.pixel_size / geometry.source_radius
        slowing = 1 + height / _LEVELS_A_DOUBLING if geometry.is_circular else _SHEAR_AND_WARP
        padded = (len(grid.slices) + _TILE_HEIGHT) * grid.size**2
        projecting = padded * geometry.views * slowing * rates.cone_pair() / rates.speed_of(self.threads)
        passes = _CONE_STEP_OF_A_RAY * math.prod(geometry.data_shape) + _CONE_STEP_OF_A_VOXEL * math.prod(grid.shape)
        return projecting + passes * self._a_pass

    def _coarse_solve(self, rows: range) -> float:
        plan = self.plan
        geometry, grid = Coarsening.of(plan.geometry).applied_to(plan.conditions_of(rows, rows), len(rows))
        if plan.coupling is Coupling.RAYS:
            return (coarse.STEPS + _STEPS_TO_START) * self._cone_step(geometry, grid)
        return (coarse.STEPS + _STEPS_TO_START) * len(rows) * _slice_step(geometry, grid.size) * self._a_pass

    def _first_image(self, slices: range, region: Region, refines: bool) -> float:
        plan = self.plan
        rows = plan.reach.rows(slices)
        count = len(plan.reach.with_halo(slices)) if plan.streams else len(plan.reach.slices(rows))
        if not plan.geometry.is_circular:
            extent = plan.reach.extent(slices, continues_rows=False)
            conditions = plan.conditions_of(extent.rows, extent.slices, extent.views)
            seconds = self._cone_step(conditions.geometry, conditions.grid)
        elif plan.coupling is Coupling.RAYS:
            seconds = self._feldkamp(count, len(rows), region if plan.streams else plan.solve_grid.whole)
        else:
            seconds = count * _slice_fbp(plan.geometry, plan.solve_grid, region) * self._a_pass
        if plan.direct_method.adds_the_smooth_part and not plan.streams:
            seconds += self._coarse_solve(rows)
        return seconds + refines * _DENOISING * count * math.prod(region.shape) * self._a_pass

    def slab(self, slices: range, steps: int | None = None) -> float:
        plan = self.plan
        rows = plan.reach.rows(slices)
        steps = min(steps or plan.method.expected_steps, plan.solver.max_iterations) + _STEPS_TO_START
        seconds = self._preparing(len(rows))
        if plan.is_direct:
            return seconds + self._first_image(slices, plan.region, plan.direct_method.halo > 0)
        if plan.choices.local:
            side = len(plan.solved_region.rows)
            count = len(plan.reach.with_halo(slices)) if plan.streams else len(rows)
            solving = steps * count * _slice_step(local_geometry(side, 1.0), side) * self._a_pass
            return seconds + self._first_image(slices, plan.solved_region, False) + solving
        if plan.coupling is not Coupling.RAYS:
            return seconds + steps * len(rows) * _slice_step(plan.geometry, plan.solve_grid.size) * self._a_pass
        extent = plan.reach.extent(slices, plan.method.needs_continued_rows)
        conditions = plan.conditions_of(extent.rows, extent.slices, extent.views)
        return seconds + steps * self._cone_step(conditions.geometry, conditions.grid)

    def before_the_slabs(self, slices: range) -> float:
        """The tuning, and the coarse solve of a streamed cone."""
        plan = self.plan
        seconds = 0.0
        if plan.streams and plan.direct_method.adds_the_smooth_part:
            seconds += self._coarse_solve(coarse_rows(plan, slices))
        if not (plan.method.needs_tuning(plan.is_coupled) or plan.choices.local):
            return seconds
        trial = trial_slices(plan)
        if not plan.is_direct:
            return seconds + self.slab(trial, plan.method.tuning_steps)
        region = plan.grid.whole.square(TRIAL_SIDE).within(plan.grid.whole)
        return seconds + self._preparing(len(plan.reach.rows(trial))) + 2 * self._first_image(trial, region, True)

    def digesting(self, rays: int, staging: bool) -> float:
        return rays * (self.reading / self.threads + (_DIGESTING + _STAGING * staging) * self._a_pass)

    def writing(self, slices: int, effort: float = 1.0) -> float:
        """``effort`` is that of all outputs, where a plain file has 1."""
        return (_STORING + _WRITING * effort) * slices * math.prod(self.plan.region.shape) * rates.filtering()
