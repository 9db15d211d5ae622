"""The part of a cone's frames that no volume explains."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.problem import SliceProblem
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.slab import Sinogram
from ctrecon.solvers.cgls import cgls

_STEPS = 16
_WIDENING = 1.3  # of the field of view: the object may be wider than the detector
_CLEAR_OF_THE_SOURCE = 0.6  # of its distance


def unexplained(frames: Array, cone: ConeBeam) -> Array:
    """The residual of a least-squares volume. It is meant for small, binned frames."""
    radius = min(_WIDENING * cone.field_radius, _CLEAR_OF_THE_SOURCE * cone.source_distance)
    grid = cone.grid(2 * int(radius / cone.ray_spacing), cone.ray_spacing)
    grid = replace(grid, slices=cone.slices_crossed(range(cone.rows), radius), radius=radius)
    problem = SliceProblem(Conditions(cone, grid, "auto", 0.0), Sinogram(frames.astype(np.float32)))
    system, _ = problem.evened(2.0)
    steps = islice(cgls(replace(system, precondition=problem.preconditioner())), _STEPS)
    residuals = [system.data, *(residual for _, residual in steps)]
    return residuals[-1].reshape(frames.shape) * problem.data_unit
