"""The image of least total variation that fits the data, by a preconditioned primal-dual iteration."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import dot, norm
from ctrecon.solvers.problem import Problem, Slack, State

EdgeMetric = tuple[tuple[float, float], tuple[float, float]]

ISOTROPIC: EdgeMetric = ((1.0, 0.0), (0.0, 1.0))
_ROUNDING = 1e-4  # a smaller relative step is too inexact to measure the operator by


@dataclass(frozen=True)
class TotalVariation:
    """Minimises ``sum |metric @ grad x|``, the image being zero outside its borders.

    ``step`` is the primal step, in the units of x. ``operator_norm`` is a guess at the norm of ``A' P A``, with P the
    preconditioner. The iteration is stable up to 4/3 of it; beyond that the unstable part soon rules the steps, which
    then show the true norm, and that takes its place.
    """

    shape: tuple[int, int]
    step: float
    operator_norm: float
    metric: EdgeMetric = ISOTROPIC
    inner_steps: int = 12

    @property
    def curvature(self) -> float:
        """The factor on ``A A'`` that the dual step inverts."""
        return self.step * self.operator_norm

    def _bounds(self, problem: Problem) -> tuple[Array, Array]:
        constraints = problem.constraints
        dtype = problem.data.dtype
        upper = np.full(self.shape, constraints.bound or np.finfo(dtype).max, dtype)
        if constraints.support is not None:
            upper *= constraints.support.reshape(self.shape)
        lower = np.zeros_like(upper) if constraints.nonnegative else -upper
        if constraints.solid is not None:
            lower = np.where(constraints.solid.reshape(self.shape), upper, lower)
        return lower, upper

    def iterate(self, problem: Problem, rule: Slack, start: State | None = None, push: float = 0.0) -> Iterator[State]:
        """Yield the iterates, from zero or from an earlier state.

        ``push`` adds the concave term ``push * x * (bound - x) / bound``, which drives x to 0 or to its bound.
        """
        from ctrecon.solvers.tv_kernels import denoise

        y = problem.data
        lower, upper = self._bounds(problem)
        x = problem.zeros() if start is None else start.x
        w = np.zeros_like(y) if start is None else start.multiplier
        metric = np.array(self.metric, y.dtype)
        edges = np.zeros((2, self.shape[0] + 1, self.shape[1] + 1), y.dtype)
        residual = y if start is None else y - problem.matvec(x)
        last_residual = residual
        curvature = self.curvature
        for iteration in count():
            slack, excused = rule.balance(w)
            yield State(iteration, x, residual, residual - excused, slack, w)
            gap = 2 * residual - last_residual - excused  # at the extrapolated iterate
            w = w + problem.filter(gap, slack / curvature) / curvature
            target = x + self.step * problem.rmatvec(w)
            if push and problem.constraints.bound:
                target += self.step * push * (2 / problem.constraints.bound * x - 1)
            last_x = x
            x = denoise(target.reshape(self.shape), self.step, lower, upper, metric, edges, self.inner_steps).ravel()
            last_residual = residual
            residual = y - problem.matvec(x)
            if iteration % 2 == 0 and (moved := norm(x - last_x)) > _ROUNDING * norm(x):
                change = residual - last_residual
                filtered = problem.filter(change, slack / curvature)
                curvature = max(curvature, self.step * dot(change, filtered) / moved**2)
