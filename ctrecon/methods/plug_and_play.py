"""A caller's own denoiser as the prior (Venkatakrishnan, Bouman and Wohlberg, GlobalSIP 2013)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.prior_iteration import PriorIteration
from ctrecon.methods.prior_method import PriorMethod
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import InputError
from ctrecon.model.projections import Projections
from ctrecon.solvers.primal_dual import Prior
from ctrecon.solvers.stopping import Rule, standstill

_DAMPING = 0.3  # towards its last answer: a denoiser that is no proximal map swings less, and errs less
_JITTER = 0.05  # of the image, in a step: what a denoiser with a stopping rule of its own may keep up
_STEPS_TO_SETTLE = 40


def _checked(cleaned: ArrayLike, shape: tuple[int, ...]) -> Array:
    values = real_array("what the prior returned", cleaned)
    if values.squeeze().shape != tuple(length for length in shape if length > 1):
        raise InputError(f"the prior returned the shape {values.shape} for a volume of {shape}; make it keep the shape")
    if not np.isfinite(values).all():
        raise InputError("the prior returned values that are not finite; make it return a volume of numbers")
    return values.reshape(shape)


@dataclass(frozen=True)
class PlugAndPlay(PriorMethod):
    name = "prior"
    weight_name = "regularisation weight of the prior"

    prior: Prior = field(kw_only=True)  # in attenuation units

    @property
    def title(self) -> str:
        return "own prior"

    def prior_for(self, iteration: PriorIteration) -> Prior:
        problem = iteration.problem

        last: Array | None = None

        def denoise(volume: Array, sigma: float) -> Array:
            nonlocal last
            cleaned = _checked(self.prior(problem.in_units(volume), sigma * problem.image_unit), volume.shape)
            cleaned = np.clip((cleaned / problem.image_unit).astype(volume.dtype), *iteration.limits)
            last = cleaned if last is None else cleaned + _DAMPING * (last - cleaned)
            return last

        return denoise

    def _needs_a_trial(self, conditions: Conditions, sample: Projections) -> bool:
        """Nothing is known of what sigma means to this prior."""
        return bool(sample.values.any())

    def _rules(self, problem: BlockProblem) -> list[Rule]:
        """A denoiser need not be a proximal map, and its iterates may never come to rest."""
        level = self.discrepancy_factor * problem.relative_noise
        return [standstill(level, _JITTER, after=_STEPS_TO_SETTLE), *super()._rules(problem)]
