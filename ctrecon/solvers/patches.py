"""The primal-dual iteration of total variation, with a shrinkage of small blocks in place of its denoising."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.solvers.problem import Problem
from ctrecon.solvers.tv import TotalVariation


@dataclass(frozen=True)
class PatchShrinkage(TotalVariation):
    """It minimises nothing that is known, so it takes a fixed number of steps."""

    threshold: float = 0.0  # in the units of x

    def _denoiser(self, problem: Problem) -> Callable[[Array], Array]:
        from ctrecon.solvers.patch_kernels import shrink_patches

        lower, upper = self._bounds(problem)
        return lambda x: np.clip(shrink_patches(x, self.threshold), lower, upper)
