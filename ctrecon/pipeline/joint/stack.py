"""The corrected frames of a slab of a coupled stack, cut where neighbouring rows are not alike."""

from itertools import pairwise

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.slab import Sinogram
from ctrecon.model.stack import Stack
from ctrecon.pipeline.joint.slab import JointSlab, corrected_frames, joint_slab
from ctrecon.pipeline.plan import Plan
from ctrecon.survey.neighbours import is_break
from ctrecon.survey.readings import Readings


def _linked_runs(values: Array, weights: Array, is_forced: bool) -> list[slice]:
    """A row without a usable ray is in none."""
    is_live = np.asarray(weights.any(axis=(0, 2)))

    def is_linked_to_next(row: int) -> bool:
        return is_live[row] and is_live[row + 1] and (is_forced or not is_break(values[:, row], values[:, row + 1]))

    cuts = [row + 1 for row in range(len(is_live) - 1) if not is_linked_to_next(row)]
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, len(is_live)]) if is_live[start]]


def read_stack_slabs(readings: Readings, slices: range, plan: Plan) -> list[JointSlab]:
    """``readings`` holds all that the plan needs for the slices."""
    measured = plan.rows_solved(slices)
    values, weights = corrected_frames(readings, measured, plan)
    slabs = []
    for run in _linked_runs(values, weights, is_forced=bool(plan.solver.couple)):
        rows = measured[run]
        wanted = [index for index in slices if index in rows]
        if not wanted:
            continue
        frames = Sinogram(values[:, run], None if (weights[:, run] == 1).all() else weights[:, run])
        stack = Stack(plan.geometry, len(rows), plan.slice_pitch)
        own_slices = range(wanted[0], wanted[-1] + slices.step, slices.step)
        slabs.append(joint_slab(plan, stack, frames, rows.start, rows, own_slices))
    return slabs
