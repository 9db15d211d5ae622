"""Slices that are solved together, those of a cone or of a coupled stack, and their corrected frames."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ctrecon.corrections.remedy import correct
from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slices import SolvedSlice, require_single_precision, solve_slice
from ctrecon.projectors import make_projector
from ctrecon.runtime.threads import for_each
from ctrecon.solvers.driver import Observer
from ctrecon.survey.noise import signal_rms
from ctrecon.survey.readings import Readings

_RAYS_AT_ONCE = 1 << 20
_MADE_UP = 0.03  # the weight of a gap's filling, which took its row for a fan


@dataclass(frozen=True, eq=False)
class JointSlab:
    conditions: Conditions
    frames: Sinogram
    first_row: int  # on the detector; the conditions count rows and slices from it
    slices: range  # those that are wanted of it

    def place(self, index: int) -> int:
        """Of a slice, in the volume that is solved for."""
        slices = self.conditions.grid.slices
        assert slices is not None
        return slices.index(index - self.first_row)

    def row(self, index: int) -> Sinogram:
        weights = self.frames.weights
        place = index - self.first_row
        return Sinogram(self.frames.values[:, place], None if weights is None else weights[:, place])

    def solve(self, plan: Plan, observer: Observer) -> SolvedSlice:
        """The observer watches the first slice."""
        watched = self.place(self.slices[0])
        if observer.truth is not None:
            truth = np.full((self.conditions.grid.shape[0], *observer.truth.shape), np.nan, np.float32)
            truth[watched] = observer.truth
            observer = replace(observer, truth=truth)
        return solve_slice(plan.method, self.conditions, self.frames, observer.seeing(lambda volume: volume[watched]))


def corrected_frames(readings: Readings, rows: range, plan: Plan) -> tuple[Array, Array]:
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


def joint_slab(
    plan: Plan, geometry: Geometry, frames: Sinogram, first_row: int, solved_for: range, slices: range
) -> JointSlab:
    """``slices`` are wanted; the others that are ``solved_for`` are their margin."""
    of_a_row = plan.conditions
    given_noise = None
    if of_a_row.given_noise is not None:  # it is relative to the whole scan
        given_noise = of_a_row.deviation / (signal_rms(frames) or 1.0)
    first, last = sorted(index - solved_for.start for index in (slices[0], slices[-1]))
    pixels = of_a_row.grid.size**2
    conditions = replace(
        of_a_row,
        geometry=geometry,
        grid=replace(of_a_row.grid, slices=range(solved_for.start - first_row, solved_for.stop - first_row)),
        given_noise=given_noise,
        kept=slice(first * pixels, (last + 1) * pixels),
    )
    return JointSlab(conditions, frames, first_row, slices)
