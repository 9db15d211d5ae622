"""The corrected frames of a slab of a cone, and the conditions under which they are solved."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ctrecon.corrections.remedy import correct
from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slices import NO_USABLE_RAY, SolvedSlice, require_single_precision, solve_slice
from ctrecon.projectors import make_projector
from ctrecon.runtime.arrays import block_means, peak
from ctrecon.runtime.threads import for_each
from ctrecon.solvers.driver import Observer
from ctrecon.survey.noise import signal_rms
from ctrecon.survey.readings import Readings

_RAYS_AT_ONCE = 1 << 20
_BLOCKS = 16  # across the detector, in which the object is sought at its ends
_SIGNIFICANT = 5.0  # times a block's noise
_FAINT = 0.02  # of the deepest shadow
_MADE_UP = 0.03  # the weight of a gap's filling, which took its row for a fan


@dataclass(frozen=True, eq=False)
class ConeSlab:
    conditions: Conditions
    frames: Sinogram
    first_row: int  # on the detector; the conditions count rows and slices from it

    def place(self, index: int) -> int:
        """Of a slice, in the volume that is solved for."""
        slices = self.conditions.grid.slices
        assert slices is not None
        return slices.index(index - self.first_row)

    def row(self, index: int) -> Sinogram:
        weights = self.frames.weights
        place = index - self.first_row
        return Sinogram(self.frames.values[:, place], None if weights is None else weights[:, place])

    def solve(self, plan: Plan, observer: Observer, watched: int) -> SolvedSlice:
        """The observer's truth is that of the ``watched`` slice."""
        if observer.truth is not None:
            truth = np.full((self.conditions.grid.shape[0], *observer.truth.shape), np.nan, np.float32)
            truth[self.place(watched)] = observer.truth
            observer = replace(observer, truth=truth)
        return solve_slice(plan.method, self.conditions, self.frames, observer)


def _corrected(readings: Readings, rows: range, plan: Plan) -> tuple[Array, Array]:
    """Values and weights as ``(views, rows, bins)``. A few rows at a time, since that takes double precision."""
    views, bins = plan.nominal.shape
    values = np.empty((views, len(rows), bins), np.float32)
    weights = np.empty_like(values)
    height = max(_RAYS_AT_ONCE // (views * bins), 4 * plan.row_margin, 1)
    trust = 0.0 if plan.method.prior_fills_gaps else _MADE_UP

    def mend(start: int) -> None:
        some = rows[start : start + height]
        slab = readings.around(some, plan.row_margin).slab(plan.preparation.bad_rays)
        slab = correct(slab, plan.choices.corrections, some)
        projectors = cache(make_projector)
        for place, row in enumerate(some, start):
            sinogram = slab.sinogram(slab.rows.index(row))
            require_single_precision(sinogram.values, plan.grid.pixel_size)
            refitted = plan.refitted(sinogram, projectors) if sinogram.ray_count else sinogram
            values[:, place] = refitted.values
            weights[:, place] = 1
            if sinogram.weights is not None and refitted.weights is not None:
                weights[:, place] = sinogram.weights + trust * (refitted.weights - sinogram.weights)

    for_each(mend, range(0, len(rows), height))
    return values, weights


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


def read_slab(readings: Readings, slices: range, plan: Plan) -> ConeSlab:
    """``readings`` holds all that the plan needs for the slices."""
    reach = plan.reach
    assert reach is not None
    measured = reach.rows(slices)
    values, weights = _corrected(readings, measured, plan)
    _bridge_dead_rows(values, weights, count_as_data=not plan.method.prior_fills_gaps)
    frames = Sinogram(values, None if (weights == 1).all() else weights)
    air_ends = _air_ends(plan, measured, values)
    rows = reach.continued_rows(slices, air_ends) if plan.method.needs_continued_rows else measured
    frames = _continued(frames, reach.cone, measured, rows)
    solved_for = reach.slices(rows, air_ends)
    of_a_row = plan.conditions
    given_noise = None
    if of_a_row.given_noise is not None:  # it is relative to the whole scan
        given_noise = of_a_row.deviation / (signal_rms(frames) or 1.0)
    first, last = sorted(index - solved_for.start for index in (slices[0], slices[-1]))
    pixels = of_a_row.grid.size**2
    grid = replace(of_a_row.grid, slices=range(solved_for.start - rows.start, solved_for.stop - rows.start))
    knowledge = of_a_row.knowledge
    if knowledge.support in (None, "disc") and knowledge.mask is None:  # the margins do not allow for the corners
        grid = replace(grid, radius=max(grid.half_width, reach.cone.field_radius))
    conditions = replace(
        of_a_row,
        geometry=reach.cone.with_rows(rows),
        grid=grid,
        projector="auto",
        given_noise=given_noise,
        kept=slice(first * pixels, (last + 1) * pixels),
    )
    return ConeSlab(conditions, frames, rows.start)
