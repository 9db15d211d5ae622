"""Filtered back-projection: the baseline."""

from dataclasses import dataclass

import numpy as np

from ctrecon.methods.method import Method
from ctrecon.methods.problem import SliceProblem
from ctrecon.solvers.driver import History, Observer, Result
from ctrecon.solvers.stopping import Stop


@dataclass(frozen=True)
class Fbp(Method):
    name = "fbp"

    @property
    def label(self) -> str:
        return "FBP"

    def solve(self, problem: SliceProblem, observer: Observer) -> Result:
        from ctrecon.projectors.fbp import filtered_back_projection

        sinogram = problem.target.reshape(problem.geometry.shape)
        image = filtered_back_projection(sinogram, problem.geometry, problem.grid, problem.conditions.truncated)
        x = problem.system.constraints.enforce(image.ravel())
        history = History(np.array([problem.relative_residual(x)]))
        return Result(x, 0, Stop.DIRECT, history)
