"""The unit of work. A block is some slices that are solved together, with the corrected rays that see them.

A slice, a slab of a stack or of a cone, the page's slice and the trial of a tuning are all read by `read_blocks`.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ctrecon.estimates.neighbours import is_break
from ctrecon.estimates.noise import signal_rms
from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.errors import InputError
from ctrecon.model.projections import Projections
from ctrecon.pipeline.cone_ends import air_ends, continued, with_dead_rows_bridged
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.projectors.table import make_projector
from ctrecon.reading.readings import Readings

_MADE_UP = 0.03  # the weight of a gap's filling among coupled rows, since it took its row for a fan


@dataclass(frozen=True, eq=False)
class Block:
    conditions: Conditions  # they count rows and slices from the first row of the projections
    projections: Projections
    slices: range  # those that are wanted of it; the others are their margin
    bad_rays: dict[int, int]  # how many each row had

    def place(self, index: int) -> int:
        """Of a slice, in the volume that is solved for."""
        return self.conditions.grid.slices.index(index - self.projections.rows[0])

    def sinogram(self, index: int) -> Array:
        return self.projections.row(index).values[:, 0]

    def residual(self, volume: Array, index: int) -> Array:
        """A row's sinogram less the projections of the ``volume``; NaN at bad rays."""
        conditions = self.conditions
        projected = make_projector(conditions.geometry, conditions.grid, conditions.projector).forward(volume)
        residual = self.sinogram(index) - projected[:, self.projections.rows.index(index)]
        return np.where(self.projections.row(index).weights[:, 0] > 0, residual, np.nan)


def _block(plan: Plan, projections: Projections, solved_for: range, slices: range, bad_rays: dict[int, int]) -> Block:
    rows = range(projections.rows[0], projections.rows[-1] + 1)
    conditions = plan.conditions
    grid = replace(conditions.grid, slices=range(solved_for.start - rows.start, solved_for.stop - rows.start))
    knowledge = conditions.knowledge
    if plan.coupling is Coupling.RAYS and knowledge.support in (None, "disc") and knowledge.mask is None:
        grid = replace(grid, radius=max(grid.half_width, plan.geometry.field_radius))  # the margins omit the corners
    given_noise = conditions.given_noise
    if given_noise is not None and plan.is_coupled:  # it is relative to the whole scan
        given_noise = conditions.deviation / (signal_rms(projections) or 1.0)
    first, last = sorted(index - solved_for.start for index in (slices[0], slices[-1]))
    conditions = replace(
        conditions,
        geometry=plan.geometry.with_rows(rows),
        grid=grid,
        projector=plan.projector_model,
        given_noise=given_noise,
        coupling=plan.coupling,
        kept=slice(first * grid.size**2, (last + 1) * grid.size**2),
    )
    return Block(conditions, projections, slices, bad_rays)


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


def read_blocks(readings: Readings, slices: range, plan: Plan) -> list[Block]:
    """``readings`` holds all that the plan needs for the slices. One whose row has no usable ray may be in no block."""
    reach = plan.reach
    method = plan.method
    measured = reach.rows(slices)
    trust = 1.0
    if plan.is_coupled:
        trust = 0.0 if method.prior_fills_gaps else _MADE_UP
    projections, counts = plan.preprocessing.apply(readings, measured, plan.conditions, trust)
    bad_rays = dict(zip(measured, counts.tolist(), strict=True))
    if plan.coupling is Coupling.RAYS:
        projections = with_dead_rows_bridged(projections, count_as_data=not method.prior_fills_gaps)
        ends = air_ends(projections, reach.count, plan.choices.deviation)
        rows = reach.continued_rows(slices, ends) if method.needs_continued_rows else measured
        return [_block(plan, continued(projections, plan.geometry, rows), reach.slices(rows, ends), slices, bad_rays)]
    blocks = []
    for run in _linked_runs(projections, plan):
        rows = range(measured[run][0], measured[run][-1] + 1)
        wanted = [index for index in slices if index in rows]
        if wanted:
            own_slices = range(wanted[0], wanted[-1] + slices.step, slices.step)
            blocks.append(_block(plan, projections.part(run), rows, own_slices, bad_rays))
    return blocks


def block_about(index: int, slices: range, draft: Draft) -> Block:
    """Of the blocks of these slices, the one that holds the slice ``index``."""
    readings = draft.readings_for(slices).loaded(skip_damaged=len(slices) > 1)
    for block in read_blocks(readings, slices, draft.plan):
        if index in block.slices:
            return block
    raise InputError(NO_USABLE_RAY)
