"""A problem as SESOP takes it: for unknowns of unit norm in lp, and with a direction to start along."""

from dataclasses import replace
from typing import cast

import numpy as np

from ctrecon.methods.problem import SliceProblem
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.projectors.coverage import edge_taper
from ctrecon.runtime.arrays import norm, peak
from ctrecon.solvers.problem import Preconditioner
from ctrecon.solvers.spaces import LpSpace


def _first_direction(problem: SliceProblem, space: LpSpace, image: Array) -> Array | None:
    """A precursor whose back-projection is near J(image). It saves a quarter of the steps, and more for p near 1."""
    if space.p >= 2:
        return None
    faint = 0.05 * peak(image)
    cleaned = image - np.clip(image, -faint, faint)  # J would blow the background up
    projected = problem.system.matvec(space.duality_map(cleaned))
    level = problem.finest_eigenvalue
    precondition = problem.preconditioner(2 * level)
    return precondition(projected, 0.3 * level)


def _beyond_the_field(problem: SliceProblem, p: float) -> Array | None:
    """For a cut object, the least-squares guess at what lies outside the field of view.

    It is taken as known, because a sparse norm would pile that mass into a bright rim.
    """
    if not problem.conditions.truncated or p >= 1.75:
        return None
    field = problem.grid.disc(1.03 * problem.geometry.field_radius + 2)  # the guess rings just outside the field
    guess = problem.system.constraints.enforce(problem.pilot.image)
    return (guess.reshape(problem.grid.shape) * ~field).ravel()


class LpProblem:
    """The unknowns are divided by ``scale``, a guess at their norm. Then the gauge hardly matters."""

    def __init__(self, problem: SliceProblem, p: float, basis: SmoothBasis) -> None:
        self.problem = problem
        self.basis = basis
        system, self._factors = problem.evened(p, basis)
        self._outside = _beyond_the_field(problem, p)
        constraints = system.constraints
        # With the gauge power p the norm is a sum over the voxels, as a bound and the slabs of a cone need it to be.
        self.space = LpSpace(p, p if constraints.bound or not problem.geometry.is_planar else 2.0)
        inside = problem.rough_image() if self._outside is None else problem.pilot.image - self._outside
        inside = problem.blurred(inside, basis)
        self.first_direction = _first_direction(problem, self.space, inside)
        guess = inside if self._factors is None else inside / self._factors
        self.scale = self.space.norm(guess) or 1.0
        self.spread = (norm(guess) / self.scale) ** 2 or 1.0
        self.measured = system.data / self.scale
        data = self.measured
        if self._outside is not None:
            data = (system.data - problem.system.matvec(self._outside)) / self.scale
        if constraints.bound:
            constraints = replace(constraints, bound=constraints.bound / self.scale)
        self.system = replace(system, data=data, constraints=constraints)

    @property
    def bulk_unit(self) -> float:
        """Times the spread, it is a number that a part of the object shares with the whole."""
        return float((self.scale * self.problem.image_unit) ** (2 - self.space.p))

    def preconditioner(self, rough: float) -> Preconditioner:
        """The evened system weighs a cone's outer rows more, which this undoes."""
        plain = self.problem.preconditioner(rough, self.basis)
        if self._factors is None:
            return plain
        cone = cast(ConeBeam, self.problem.geometry)
        taper = edge_taper(cone, self.problem.grid)

        def tapered(rays: Array) -> Array:
            return (rays.reshape(cone.data_shape) * taper).ravel()

        return lambda gap, level: tapered(plain(tapered(gap), level))

    def unknowns(self, image: Array) -> Array:
        """Before they are scaled."""
        inside = image if self._outside is None else image - self._outside
        return inside if self._factors is None else inside / self._factors

    def image(self, x: Array) -> Array:
        inside = x * self.scale if self._factors is None else x * self.scale * self._factors
        inside = self.problem.blurred(inside, self.basis)
        return self.problem.system.constraints.enforce(inside if self._outside is None else inside + self._outside)
