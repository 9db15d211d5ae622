"""The corrected frames of a slab of a cone, and the conditions under which they are solved."""

from dataclasses import replace
from typing import cast

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.joint.reach import ConeReach
from ctrecon.pipeline.joint.slab import JointSlab, corrected_frames, joint_slab
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slices import NO_USABLE_RAY
from ctrecon.runtime.arrays import block_means, peak
from ctrecon.survey.readings import Readings

_BLOCKS = 16  # across the detector, in which the object is sought at its ends
_SIGNIFICANT = 5.0  # times a block's noise
_FAINT = 0.02  # of the deepest shadow


def _bridge_dead_rows(values: Array, weights: Array, count_as_data: bool) -> None:
    """From their neighbours, in place. FDK reads every ray, and the least norm would leave their slices dark."""
    is_live = weights.any(axis=(0, 2))
    live = np.flatnonzero(is_live)
    if not live.size:
        raise InputError(NO_USABLE_RAY)
    for row in np.flatnonzero(~is_live):
        place = np.interp(row, live, np.arange(live.size))
        before = live[int(np.floor(place))]
        after = live[int(np.ceil(place))]
        values[:, row] = values[:, before] + place % 1 * (values[:, after] - values[:, before])
        if count_as_data:
            weights[:, row] = np.minimum(weights[:, before], weights[:, after])


def _shows_the_object(sinogram: Array, noise: float, deepest: float) -> bool:
    blocks = block_means(sinogram, _BLOCKS)
    by_noise = noise * (blocks.size / sinogram.size) ** 0.5
    return bool(blocks.max() > max(_SIGNIFICANT * by_noise, _FAINT * deepest))


def _air_ends(plan: Plan, rows: range, values: Array) -> tuple[bool, bool]:
    """For the first and the last row: whether it is the detector's own, and never sees the object."""
    deepest = peak(values[:: len(values) // 8 + 1])
    count = plan.nominal.data_shape[1]
    noise = plan.choices.deviation
    below = rows[0] == 0 and not _shows_the_object(values[:, 0], noise, deepest)
    above = rows[-1] == count - 1 and not _shows_the_object(values[:, -1], noise, deepest)
    return below, above


def _continued(frames: Sinogram, cone: ConeBeam, rows: range, wanted: range) -> Sinogram:
    """With the ``wanted`` rows, as if the object went on unchanged beyond those that were measured."""
    if wanted == rows:
        return frames
    sources = np.clip(np.array(wanted), rows[0], rows[-1])
    slants = cone.with_rows(wanted).slants().astype(np.float32)
    values = frames.values.take(sources - rows[0], axis=1)
    values *= slants / slants[sources - wanted[0]]
    return Sinogram(values, None if frames.weights is None else frames.weights.take(sources - rows[0], axis=1))


def read_cone_slab(readings: Readings, slices: range, plan: Plan) -> JointSlab:
    """``readings`` holds all that the plan needs for the slices."""
    reach = cast(ConeReach, plan.reach)
    measured = reach.rows(slices)
    values, weights = corrected_frames(readings, measured, plan)
    _bridge_dead_rows(values, weights, count_as_data=not plan.method.prior_fills_gaps)
    frames = Sinogram(values, None if (weights == 1).all() else weights)
    air_ends = _air_ends(plan, measured, values)
    rows = reach.continued_rows(slices, air_ends) if plan.method.needs_continued_rows else measured
    frames = _continued(frames, reach.cone, measured, rows)
    slab = joint_slab(plan, reach.cone.with_rows(rows), frames, rows.start, reach.slices(rows, air_ends), slices)
    grid = slab.conditions.grid
    knowledge = slab.conditions.knowledge
    if knowledge.support in (None, "disc") and knowledge.mask is None:  # the margins do not allow for the corners
        grid = replace(grid, radius=max(grid.half_width, reach.cone.field_radius))
    return replace(slab, conditions=replace(slab.conditions, grid=grid, projector="auto"))
