"""Noise-aware SESOP in an lp space: the default."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.methods.method import ALL_NOISE, IterativeMethod
from ctrecon.methods.problem import SliceProblem
from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import norm, peak
from ctrecon.solvers.driver import Observer, Result, run
from ctrecon.solvers.problem import Slack, State
from ctrecon.solvers.search import SearchSpace
from ctrecon.solvers.sesop import Sesop, smoothed
from ctrecon.solvers.spaces import LpSpace
from ctrecon.solvers.stopping import Rule, Stop, residual_below, settled, step_limit

_UNFITTABLE_MARGIN = 1.05
_SETTLED_GAP = 0.3
_INNER_TOLERANCE = 0.05
# Both in units of the dual Hessian's eigenvalue at the finest detail. The first bounds the slack from below. The
# second excuses misfit near the Nyquist limit, where pixels and sampled rays disagree whatever the noise.
_LEAST_SLACK = 0.06
_MODEL_ERROR = 0.8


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
    return problem.system.constraints.enforce(problem.pilot.image) * ~field.ravel()


@dataclass(frozen=True)
class Lp(IterativeMethod):
    name = "sesop"

    p: float
    space: str
    directions: int

    @property
    def title(self) -> str:
        return f"p={self.p:g}"

    @property
    def search(self) -> SearchSpace:
        return SearchSpace(self.space, self.directions)

    @property
    def kept_directions(self) -> int:
        if self.search.kind == "expanding":
            return self.max_iterations
        return min(self.search.directions, self.max_iterations)

    def _rules(self, relative_noise: float) -> list[Rule]:
        level = self.strength * relative_noise
        rules = [settled(level, self.discrepancy_factor, _SETTLED_GAP), step_limit(self.max_iterations)]
        if level > ALL_NOISE:
            rules.insert(0, residual_below(1.0, Stop.DISCREPANCY))
        return rules

    def _iterate(
        self, problem: SliceProblem, space: LpSpace, data: Array, guess: Array, scale: float
    ) -> Iterator[State]:
        """For the image divided by ``scale``, its norm. Then the gauge does not matter."""
        excess = space.dual.p - 1
        spread = (norm(guess) / scale) ** 2 or 1.0
        curvature = 0.4 * max(excess, 0.5) * spread
        least = _LEAST_SLACK * float(np.clip(excess, 0.5, 5)) * spread * problem.finest_eigenvalue
        rough = self.strength * _MODEL_ERROR * float(np.clip(excess, 0.5, 15)) * spread * problem.finest_eigenvalue
        noise = self.strength * max(problem.noise, _UNFITTABLE_MARGIN * problem.pilot.unfittable)
        slack = Slack(noise / scale, self.strength * least, model_error=problem.roughness(rough))

        constraints = problem.system.constraints
        if constraints.bound:
            constraints = replace(constraints, bound=constraints.bound / scale)
        precondition = problem.preconditioner(rough / curvature)
        system = replace(problem.system, data=data / scale, precondition=precondition, constraints=constraints)
        solver = Sesop(space, self.search, tolerance=_INNER_TOLERANCE, curvature=curvature)
        return smoothed(solver.iterate(system, slack, hint=_first_direction(problem, space, guess)))

    def solve(self, problem: SliceProblem, observer: Observer) -> Result:
        system = problem.system
        outside = _beyond_the_field(problem, self.p)
        known = 0.0 if outside is None else outside
        data = system.data if outside is None else system.data - system.matvec(outside)
        guess = problem.pilot.image - known
        space = LpSpace(self.p, self.p if system.constraints.bound else 2.0)
        scale = space.norm(guess) or 1.0
        if observer.truth is not None:
            observer = replace(observer, truth=(observer.truth - known) / scale)
        states = self._iterate(problem, space, data, guess, scale)
        result = run(states, system.data / scale, self._rules(problem.relative_noise), observer, space)
        return replace(result, x=system.constraints.enforce(result.x * scale + known))


@dataclass(frozen=True)
class Landweber(Lp):
    """Searches along the descent direction alone."""

    name = "landweber"

    @property
    def title(self) -> str:
        return f"Landweber {super().title}"

    @property
    def search(self) -> SearchSpace:
        return SearchSpace("truncated", 1)
