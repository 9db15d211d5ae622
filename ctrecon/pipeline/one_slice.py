"""One slice of a scan with the rays that it was solved from, for those who go on to judge it."""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.corrections.remedy import correct
from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.joint.reading import read_slab_about
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import Draft
from ctrecon.pipeline.slices import SolvedSlice, solve_slice, usable_sinogram
from ctrecon.projectors import make_projector
from ctrecon.solvers.driver import Observer
from ctrecon.survey.scan import Scan


@dataclass(frozen=True, eq=False)
class OneSlice:
    solved: SolvedSlice  # on the grid that is solved for
    conditions: Conditions
    rays: Sinogram  # if slices are solved together, those of the slab about it
    unknowns: Array  # all that was solved for
    row: int | None = None  # its place among the rays of a slab

    def _own(self, rays: Array) -> Array:
        return rays if self.row is None else rays[:, self.row]

    @property
    def sinogram(self) -> Sinogram:
        weights = self.rays.weights
        return Sinogram(self._own(self.rays.values), None if weights is None else self._own(weights))

    def residual(self) -> Array:
        """The sinogram less the image's projections; NaN at bad rays."""
        conditions = self.conditions
        projector = make_projector(conditions.geometry, conditions.grid, conditions.projector)
        sinogram = self.sinogram
        residual = sinogram.values - self._own(projector.forward(self.unknowns.astype(np.float32)))
        return residual if sinogram.valid is None else np.where(sinogram.valid, residual, np.nan)


def corrected_sinogram(scan: Scan, plan: Plan) -> Sinogram:
    """Of a scan with one slice chosen. It is not yet refitted."""
    slab = scan.detector.around(scan.slices, plan.row_margin).slab(plan.preparation.bad_rays)
    slab = correct(slab, plan.choices.corrections, scan.slices)
    return usable_sinogram(slab, scan.slices[0], plan.grid.pixel_size)


def solve_one_slice(scan: Scan, draft: Draft, observer: Observer) -> OneSlice:
    plan = draft.plan
    if not plan.reach:
        is_sampled = draft.readings.rows == scan.slices and not plan.row_margin
        sinogram = plan.refitted(draft.samples[0] if is_sampled else corrected_sinogram(scan, plan))
        solved = solve_slice(plan.method, plan.conditions, sinogram, observer)
        return OneSlice(solved, plan.conditions, sinogram, solved.image)
    index = scan.slices[0]
    slab = read_slab_about(plan.scan_readings(scan).loaded(), index, scan.slices, plan)
    solved = slab.solve(plan, observer)
    own = replace(solved, image=solved.image[slab.place(index)])
    return OneSlice(own, slab.conditions, slab.frames, solved.image, index - slab.first_row)
