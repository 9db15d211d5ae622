"""A problem as SESOP takes it: for unknowns of unit norm in lp, and with a direction to start along."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.runtime.arrays import norm, peak
from ctrecon.solvers.problem import Preconditioner, State
from ctrecon.solvers.spaces import LpSpace


def _first_direction(problem: BlockProblem, space: LpSpace, image: Array) -> Array | None:
    """A precursor whose back-projection is near J(image). It saves a quarter of the steps, and more for p near 1."""
    if space.p >= 2:
        return None
    faint = 0.05 * peak(image)
    cleaned = image - np.clip(image, -faint, faint)  # J would blow the background up
    projected = problem.system.matvec(space.duality_map(cleaned))
    level = problem.finest_eigenvalue
    precondition = problem.preconditioner(2 * level)
    return precondition(projected, 0.3 * level)


def _beyond_the_field(problem: BlockProblem, p: float) -> Array | None:
    """For a cut object, the least-squares guess at what lies outside the field of view.

    It is taken as known, because a sparse norm would pile that mass into a bright rim. A holder is sparse, and is
    left to the norm: the guess would smear it out, and darken the field to make up for that.
    """
    if not problem.conditions.truncated or p >= 1.75:
        return None
    field = problem.grid.disc(1.03 * problem.geometry.field_radius + 2)  # the guess rings just outside the field
    known = ~field
    if problem.conditions.holder_margin:
        known &= problem.grid.disc(problem.grid.half_width - problem.conditions.holder_margin)
    guess = problem.system.constraints.enforce(problem.pilot.image)
    return (guess.reshape(problem.grid.shape) * known).ravel()


class LpProblem:
    """The unknowns are divided by ``scale``, a guess at their norm. Then the gauge hardly matters."""

    def __init__(self, problem: BlockProblem, p: float, basis: SmoothBasis) -> None:
        self.problem = problem
        self.basis = basis
        system, self._factors, self._taper = problem.preconditioned(p, basis)
        self._outside = _beyond_the_field(problem, p)
        constraints = system.constraints
        # With the gauge power p the norm is a sum over the voxels, as a bound and the slabs of a cone need it to be.
        self.space = LpSpace(p, p if constraints.bound or problem.conditions.is_coupled else 2.0)
        inside = problem.rough_image() if self._outside is None else problem.pilot.image - self._outside
        inside = problem.blurred(inside, basis)
        self._first_direction = _first_direction(problem, self.space, inside)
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
        plain = self.problem.preconditioner(rough, self.basis)
        taper = self._taper
        if taper is None:
            return plain

        def tapered(rays: Array) -> Array:
            return (rays.reshape(self.problem.projector.data_shape) * taper).ravel()

        return lambda gap, level: tapered(plain(tapered(gap), level))

    def first_direction(self) -> Array | None:
        """It is handed over, so that its memory is free once the iteration has moved on."""
        direction, self._first_direction = self._first_direction, None
        return direction

    def from_the_start(self, states: Iterator[State]) -> Iterator[State]:
        """With the caller's image in place of the empty one. As SESOP's own x0, it would change the limit."""
        first = next(states)
        if self.problem.conditions.start is not None:
            x = self.unknowns(self.problem.started(self.problem.rough_image())) / self.scale
            residual = self.system.data - self.system.matvec(x)
            first = replace(first, x=x, residual=residual, gap=residual)
        yield first
        del first  # a volume's memory is short
        yield from states

    def unknowns(self, image: Array) -> Array:
        """Before they are scaled."""
        inside = image if self._outside is None else image - self._outside
        return inside if self._factors is None else inside / self._factors

    def image(self, x: Array) -> Array:
        inside = x * self.scale if self._factors is None else x * self.scale * self._factors
        inside = self.problem.blurred(inside, self.basis)
        return self.problem.system.constraints.enforce(inside if self._outside is None else inside + self._outside)
