"""What a method is tuned on: the slices about the sampled row that shows most of the object."""

from dataclasses import replace

import numpy as np

from ctrecon.estimates.noise import measure_noise, reference_rms
from ctrecon.methods.coarse import Coarsening
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.direct import Halves, alternate_views
from ctrecon.methods.local_scan import trial_rays
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.grid import Grid, Region
from ctrecon.pipeline.blocks import Block, block_about, first_image_of, local_block
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.streaming import ConeSlab
from ctrecon.projectors.table import make_projector

_TRIAL_REACH = 2  # slices on either side of that row, if they are coupled
_TRIAL_REACH_IN_THE_IMAGE = 8
TRIAL_SIDE = 192  # pixels
_TRIAL_SIDE_OF_A_SLICE = 640


def trial_slices(plan: Plan) -> range:
    """About the middle, until the best row is known."""
    middle = plan.height // 2 if plan.geometry.middle_slice is None else round(plan.geometry.middle_slice)
    row = min(max(middle, 0), plan.height - 1) if plan.trial_row is None else plan.trial_row
    reach = _TRIAL_REACH if plan.is_coupled else 0
    if plan.is_direct and plan.coupling is Coupling.RAYS:
        reach = _TRIAL_REACH_IN_THE_IMAGE
    return range(max(row - reach, 0), min(row + reach + 1, plan.height))


def trial_block(draft: Draft) -> Block:
    return block_about(draft.trial_slice, trial_slices(draft.plan), draft)


def trial_region(draft: Draft) -> Region:
    """A square that holds as much as may be of the object's edges, by a coarse FBP of the best row."""
    plan = draft.plan
    side = TRIAL_SIDE if plan.is_coupled else _TRIAL_SIDE_OF_A_SLICE
    if plan.grid.size <= side:
        return plan.grid.whole
    coarsening = Coarsening.of(plan.geometry.plane)
    views = coarsening.views(plan.geometry)
    geometry = plan.geometry.plane.with_views(views).binned(coarsening.factor)
    step = max(round(geometry.ray_spacing / plan.grid.pixel_size), 1)
    grid = Grid(plan.grid.size // step, plan.grid.pixel_size * step)
    rays = coarsening.rays(draft.rows[0].values[views])
    image = make_projector(geometry, grid, "fourier").fbp(rays, plan.choices.truncated, "hann")[0]
    edges = np.hypot(*np.gradient(image)) * grid.disc(0.95 * geometry.field_radius)
    span = max(min(side // step, grid.size), 1)
    sums = np.pad(edges.cumsum(0, float).cumsum(1), (1, 0))
    in_squares = sums[span:, span:] - sums[:-span, span:] - sums[span:, :-span] + sums[:-span, :-span]
    top, left = (
        min(int(place) * step, plan.grid.size - side)
        for place in np.unravel_index(in_squares.argmax(), in_squares.shape)
    )
    return Region(range(top, top + side), range(left, left + side))


def trial_halves(draft: Draft, region: Region) -> tuple[Halves, Conditions]:
    plan = draft.plan
    slices = trial_slices(draft.plan)
    if plan.streams:
        slab = ConeSlab(draft.readings_for(slices), slices, plan)
        return slab.halves(region), slab.conditions
    block = trial_block(draft)

    def image_from(views: Array) -> Array:
        half = replace(
            block, conditions=block.conditions.with_views(views), projections=block.projections.with_views(views)
        )
        volume = first_image_of(half, region, plan, is_a_trial=True)
        is_all_seen = plan.coupling is not Coupling.RAYS
        return volume if is_all_seen else volume[block.place(block.slices[0]) : block.place(block.slices[-1]) + 1]

    return Halves.of(*map(image_from, alternate_views(block.conditions.geometry))), block.conditions


def _noise_factor(draft: Draft) -> float:
    """The noise that was given, over that of the data."""
    given = draft.plan.conditions.given_noise
    measured = measure_noise(draft.rows, draft.plan.geometry.angles_deg).deviation
    return given * reference_rms(draft.rows, draft.plan.is_coupled) / measured if given and measured else 1.0


def with_local_trial(draft: Draft) -> tuple[Draft, Block]:
    halves, true = trial_halves(draft, draft.plan.solved_region)
    rays, deviation = trial_rays(halves, true)
    plan = draft.plan.with_choices(local_deviation=deviation * _noise_factor(draft))
    rows = range(rays.shape[1])
    return replace(draft, plan=plan), local_block(plan, true, rays, rows, rows, {})
