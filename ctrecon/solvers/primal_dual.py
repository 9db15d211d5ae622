"""The volume that fits the data and suits a prior, by a preconditioned primal-dual iteration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import dot, norm
from ctrecon.solvers.problem import Problem, Slack, State

# prior(volume, sigma) is a cleaner volume, where sigma is the size of what should go. It may be a proximal map.
Prior = Callable[[Array, float], Array]

_ROUNDING = 1e-4  # a smaller relative step is too inexact to measure the operator by


def _filtered_energy(problem: Problem, rays: Array, level: float) -> float:
    return dot(rays, problem.filter(rays, level))


def bounds(problem: Problem, shape: tuple[int, ...]) -> Array:
    """The lower and the upper one, of one slice."""
    constraints = problem.constraints
    dtype = problem.data.dtype
    upper = np.full(shape[-2:], constraints.bound or np.finfo(dtype).max, dtype)
    if constraints.support is not None:
        upper *= constraints.support.reshape(upper.shape)
    lower = np.zeros_like(upper) if constraints.nonnegative else -upper
    if constraints.solid is not None:
        lower = np.where(constraints.solid.reshape(upper.shape), upper, lower)
    return np.stack([lower, upper])


@dataclass(frozen=True)
class PrimalDual:
    """``step`` is the primal step, in the units of x, and so the prior's sigma.

    ``operator_norm`` is a guess at the norm of ``A' P A``, with P the preconditioner. The iteration is stable up to
    4/3 of it; beyond that the unstable part soon rules the steps, which then show the true norm, and that takes its
    place.
    """

    shape: tuple[int, ...]  # of the volume
    step: float
    operator_norm: float

    @property
    def curvature(self) -> float:
        """The factor on ``A A'`` that the dual step inverts."""
        return self.step * self.operator_norm

    def _descended(self, problem: Problem, x: Array, w: Array, push: float) -> Array:
        target = problem.rmatvec(w)
        target *= self.step
        target += x
        if push and problem.constraints.bound:
            target += self.step * push * (2 / problem.constraints.bound * x - 1)
        return target.reshape(self.shape)

    def iterate(
        self, problem: Problem, prior: Prior, rule: Slack, start: State | None = None, push: float = 0.0
    ) -> Iterator[State]:
        """Yield the iterates, from zero or from an earlier state.

        ``push`` adds the concave term ``push * x * (bound - x) / bound``, which drives x to 0 or to its bound.
        """
        y = problem.data
        x = problem.zeros() if start is None else start.x
        w = np.zeros_like(y) if start is None else start.multiplier
        residual = y if start is None else y - problem.matvec(x)
        del start
        last_residual = residual
        curvature = self.curvature
        for iteration in count():
            slack, excused = rule.balance(w)
            yield State(iteration, x, residual, residual - excused, slack, w)
            gap = 2 * residual - last_residual - excused  # at the extrapolated iterate
            last_residual = residual
            del excused  # a volume's memory is short
            w = w + problem.filter(gap, slack / curvature) / curvature
            del gap
            x, last_x = prior(self._descended(problem, x, w, push), self.step).ravel(), x
            moved = norm(x - last_x) if iteration % 2 == 0 else 0.0
            del last_x
            residual = y - problem.matvec(x)
            if moved and moved > _ROUNDING * norm(x):
                energy = _filtered_energy(problem, residual - last_residual, slack / curvature)
                curvature = max(curvature, self.step * energy / moved**2)
