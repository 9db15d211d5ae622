"""The unit of work. A block is some slices that are solved together, with the corrected rays that see them.

A slice, a slab of a stack or of a cone, the page's slice and the trial of a tuning are all read by `read_blocks`.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ctrecon.corrections.stream import RawWatcher
from ctrecon.corrections.table import glaring_faults
from ctrecon.estimates.neighbours import is_break
from ctrecon.estimates.noise import signal_rms
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.direct import first_image
from ctrecon.methods.local_scan import local_conditions, local_rays
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.errors import InputError
from ctrecon.model.grid import Region
from ctrecon.model.projections import Projections
from ctrecon.pipeline.cone_ends import air_ends, continued, with_dead_rows_bridged
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.pipeline.streaming import ConeSlab
from ctrecon.projectors.reuse import reused_projector
from ctrecon.projectors.table import make_projector
from ctrecon.reading.readings import Readings

_MADE_UP = 0.03  # the weight of a gap's filling among coupled rows, since it took its row for a fan


@dataclass(frozen=True, eq=False)
class Block:
    conditions: Conditions  # they count rows and slices from the first row of the projections
    projections: Projections
    slices: range  # those that are wanted of it; the others are their margin
    bad_rays: dict[int, int]  # how many each row had
    warnings: dict[int, list[str]] | None = None  # of each slice's true rays, if those are not the ones here

    def place(self, index: int) -> int:
        """Of a slice, in the volume that is solved for."""
        return self.conditions.grid.slices.index(index - self.projections.rows[0])

    def _row_of(self, index: int) -> int:
        """Off the circle the middle one stands for all."""
        rows = self.projections.rows
        return index if self.conditions.geometry.is_circular else rows[len(rows) // 2]

    def sinogram(self, index: int) -> Array:
        return self.projections.row(self._row_of(index)).values[:, 0]

    def doubts(self, index: int, plan: Plan) -> list[str]:
        """About faults in a slice's rays that were not corrected."""
        if self.warnings is not None:
            return self.warnings[index]
        corrections = plan.preprocessing.corrections
        return glaring_faults(
            self.projections.row(index), plan.choices.scatter, corrections, plan.preprocessing.options
        )

    def residual(self, volume: Array, index: int) -> Array:
        """A row's sinogram less the projections of the ``volume``; NaN at bad rays."""
        conditions = self.conditions
        projected = make_projector(conditions.geometry, conditions.grid, conditions.projector).forward(volume)
        row = self._row_of(index)
        residual = self.sinogram(index) - projected[:, self.projections.rows.index(row)]
        return np.where(self.projections.row(row).weights[:, 0] > 0, residual, np.nan)


def _block(conditions: Conditions, projections: Projections, slices: range, bad_rays: dict[int, int]) -> Block:
    given_noise = conditions.given_noise
    if given_noise is not None and conditions.is_coupled:  # it is relative to the whole scan
        given_noise = conditions.deviation / (signal_rms(projections) or 1.0)
    grid = conditions.grid
    first, last = sorted(index - projections.rows[0] - grid.slices[0] for index in (slices[0], slices[-1]))
    kept = slice(first * grid.size**2, (last + 1) * grid.size**2)
    return Block(replace(conditions, given_noise=given_noise, kept=kept), projections, slices, bad_rays)


def local_block(
    plan: Plan, true: Conditions, rays: Array, rows: range, slices: range, bad_rays: dict[int, int]
) -> Block:
    """Of a region's own ``rays``, which stand for these ``rows``."""
    region = plan.solved_region.shifted(plan.choices.margin)
    conditions = local_conditions(true, region, len(rows), plan.choices.local_deviation)
    return _block(conditions, Projections.unweighted(rays, rows), slices, bad_rays)


def first_image_of(block: Block, region: Region, plan: Plan, is_a_trial: bool = False) -> Array:
    """Of a region of the plan's grid."""
    problem = BlockProblem(block.conditions, block.projections, reused_projector)
    region = region.shifted(plan.choices.margin)
    volume = first_image(problem, region.within(problem.grid.whole), plan.direct_method, is_a_trial)
    return region.cut_or_blank(volume, problem.grid.whole)


def _made_local(block: Block, plan: Plan) -> Block:
    rays = local_rays(first_image_of(block, plan.solved_region, plan), block.conditions)
    rows = range(block.projections.rows[0], block.projections.rows[-1] + 1)
    local = local_block(plan, block.conditions, rays, rows, block.slices, block.bad_rays)
    return replace(local, warnings={index: block.doubts(index, plan) for index in block.slices})


def _local_block_of_a_cone(readings: Readings, slices: range, plan: Plan, on_raw: RawWatcher | None) -> Block:
    slab = ConeSlab(readings, slices, plan)
    rays = local_rays(slab.image(on_raw), slab.conditions)
    block = local_block(plan, slab.conditions, rays, slab.slices, slices, {row: slab.bad_rays(row) for row in slices})
    return replace(block, warnings=dict.fromkeys(slices, slab.witness.warnings))


def _linked_runs(projections: Projections, plan: Plan) -> list[slice]:
    """Of rows that each see their own slice. A row without a usable ray is in none."""
    is_live = np.asarray(projections.weights.any(axis=(0, 2)))
    values = projections.values

    def is_linked_to_next(row: int) -> bool:
        if not (plan.is_coupled and is_live[row] and is_live[row + 1]):
            return False
        return bool(plan.solver.couple) or not is_break(values[:, row], values[:, row + 1])

    cuts = [row + 1 for row in range(len(is_live) - 1) if not is_linked_to_next(row)]
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, len(is_live)]) if is_live[start]]


def _block_of_an_orbit(readings: Readings, slices: range, plan: Plan, trust: float, on_raw: RawWatcher | None) -> Block:
    """No row belongs to a slice, so the first slice answers for the faults in all."""
    solved, rows, views = plan.reach.extent(slices, continues_rows=False)
    projections, counts = plan.corrected(readings, rows, trust, on_raw, views)
    projections = with_dead_rows_bridged(projections, count_as_data=not plan.method.prior_fills_gaps)
    bad_rays = dict.fromkeys(slices, 0) | {slices[0]: int(counts.sum())}
    is_whole = not (plan.is_large and plan.is_direct)  # else the slices that the rays also cross may be left out
    conditions = replace(plan.conditions_of(rows, solved, views), measures_the_misfit=is_whole)
    block = _block(conditions, projections, slices, bad_rays)
    preprocessing = plan.preprocessing
    doubts = glaring_faults(
        projections.few_rows(), plan.choices.scatter, preprocessing.corrections, preprocessing.options
    )
    return replace(block, warnings={index: [] for index in slices} | {slices[0]: doubts})


def true_blocks(readings: Readings, slices: range, plan: Plan, on_raw: RawWatcher | None = None) -> list[Block]:
    """With the scan's own rays."""
    reach = plan.reach
    method = plan.direct_method if plan.choices.local else plan.method
    measured = reach.rows(slices)
    trust = 1.0
    if plan.is_coupled:
        trust = 0.0 if method.prior_fills_gaps else _MADE_UP
    if not plan.geometry.is_circular:
        return [_block_of_an_orbit(readings, slices, plan, trust, on_raw)]
    projections, counts = plan.corrected(readings, measured, trust, on_raw)
    bad_rays = dict(zip(measured, counts.tolist(), strict=True))

    if plan.coupling is Coupling.RAYS:
        projections = with_dead_rows_bridged(projections, count_as_data=not method.prior_fills_gaps)
        ends = air_ends(projections, reach.count, plan.choices.deviation)
        solved, rows, _ = reach.extent(slices, method.needs_continued_rows, ends)
        conditions = plan.conditions_of(rows, solved)
        return [_block(conditions, continued(projections, plan.geometry, rows), slices, bad_rays)]

    blocks: list[Block] = []
    for run in _linked_runs(projections, plan):
        rows = range(measured[run][0], measured[run][-1] + 1)
        wanted = [index for index in slices if index in rows]
        if wanted:
            own_slices = range(wanted[0], wanted[-1] + slices.step, slices.step)
            conditions = replace(plan.conditions_of(rows, rows), measures_the_misfit=not (plan.is_large and blocks))
            blocks.append(_block(conditions, projections.part(run), own_slices, bad_rays))
    return blocks


def read_blocks(readings: Readings, slices: range, plan: Plan, on_raw: RawWatcher | None = None) -> list[Block]:
    """``readings`` are those that the plan needs for the slices. One whose row has no usable ray may be in no block."""
    if not plan.choices.local:
        return true_blocks(readings, slices, plan, on_raw)
    if plan.streams:
        return [_local_block_of_a_cone(readings, slices, plan, on_raw)]
    return [_made_local(block, plan) for block in true_blocks(readings, slices, plan, on_raw)]


def block_about(index: int, slices: range, draft: Draft) -> Block:
    """Of the blocks of these slices, the one that holds the slice ``index``."""
    readings = draft.readings_for(slices)
    if not draft.plan.is_large:
        readings = readings.loaded(skip_damaged=len(slices) > 1)
    for block in true_blocks(readings, slices, draft.plan):
        if index in block.slices:
            return block
    raise InputError(NO_USABLE_RAY)
