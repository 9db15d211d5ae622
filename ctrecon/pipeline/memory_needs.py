"""The memory that a plan takes."""

import numpy as np

from ctrecon.model.messages import Message
from ctrecon.pipeline.plan import Plan
from ctrecon.projectors.table import projector_bytes
from ctrecon.runtime.memory import memory_shortage

LONGEST_SLAB = 8  # slices, if each is solved alone
_SLAB_BYTES_A_RAY = 32


def block_bytes(plan: Plan, slices: range) -> float:
    """For solving these slices together."""
    reach = plan.reach
    rows = reach.continued_rows(slices) if plan.method.needs_continued_rows else reach.rows(slices)
    volumes, frames = plan.method.working_arrays
    voxels = len(reach.slices(rows)) * plan.solve_grid.size**2
    rays = len(rows) * plan.geometry.views * plan.geometry.bins
    return np.dtype(plan.method.precision).itemsize * (volumes * voxels + frames * rays)


def least_bytes(plan: Plan, slices: range) -> float:
    """For solving the costliest of these slices, generously."""
    if plan.is_coupled:
        return max(block_bytes(plan, range(index, index + 1)) for index in slices)
    rays = plan.geometry.views * plan.geometry.bins
    vectors = 22 + 3 * plan.method.kept_directions
    solver = vectors * np.dtype(plan.method.precision).itemsize * (rays + plan.solve_grid.size**2)
    margin = plan.preprocessing.margin
    slab = _SLAB_BYTES_A_RAY * rays * (2 * margin + LONGEST_SLAB) if margin else 0
    return solver + 40 * rays + slab + projector_bytes(plan.geometry, plan.solve_grid, plan.projector_model)


def less_memory(plan: Plan) -> Message:
    template = "use {couple} or {binning}" if plan.choices.coupled else "use {binning}"
    return Message(template, couple=False, binning=2 * plan.pixels.binning)


def whole_name(plan: Plan) -> str:
    return "stack" if plan.choices.coupled else plan.geometry.beam


def shortage_of(plan: Plan, slices: range) -> str | None:
    """Why not even one slice can be solved."""
    job = f"an image of {plan.solve_grid.size} pixels a side from {plan.geometry.views} views"
    if plan.is_coupled:
        return memory_shortage(least_bytes(plan, slices), f"in this {whole_name(plan)}, {job}", less_memory(plan))
    remedy = Message("choose a smaller {size}, fewer {views}, or {}", less_memory(plan))
    return memory_shortage(least_bytes(plan, slices), job, remedy)
