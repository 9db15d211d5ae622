"""The shape of a method. Its fields are the options that it reads, and the numbers that it tunes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from ctrecon.estimates.noise import aliasing_deviation, signal_rms
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections, end_to_end
from ctrecon.model.settings import SolverOptions
from ctrecon.solvers.driver import Observer, Result
from ctrecon.solvers.stopping import Stop

_SUSPECT_MISFIT = 0.05

Tuning = Mapping[str, Any]  # plain values for some of a method's fields


def is_suspect_misfit(residual: float, noise: float) -> bool:
    """Both are relative to the data's norm."""
    return residual > max(_SUSPECT_MISFIT, 3 * noise)


@dataclass(frozen=True)
class Method(ABC):
    name: ClassVar[str]  # as --method takes it
    classic: ClassVar[bool] = False  # it is what --classic makes of that name
    nonnegative_by_default: ClassVar[bool] = False
    prior_fills_gaps: ClassVar[bool] = False  # it can make up what no ray measured
    couples_slices: ClassVar[bool] = False  # its prior can act across the slices of a stack
    needs_continued_rows: ClassVar[bool] = False  # in a cone, it darkens what only some views see
    takes_a_start: ClassVar[bool] = True
    gains_from_a_start: ClassVar[bool] = False  # it needs fewer steps from a like image
    serves_a_region: ClassVar[bool] = True  # it can solve one alone, once FBP has taken away what lies outside
    tuning_steps: ClassVar[int] = 12
    tuning_factor: ClassVar[float] = 1.0  # the memory of its trial, over that of solving the same block
    widens_by_default: ClassVar[bool] = True  # it solves on a wider grid if the object needs one
    usual_projector: ClassVar[str] = "auto"
    precision: ClassVar[type[np.floating]] = np.float32

    @classmethod
    def reads(cls, option: str) -> bool:
        return any(own.name == option for own in fields(cls))

    @classmethod
    def from_options(cls, options: SolverOptions) -> Self:
        return cls(**{own.name: getattr(options, own.name) for own in fields(options) if cls.reads(own.name)})

    def tuned(self, tuning: Tuning) -> "Method":
        return replace(self, **{name: value for name, value in tuning.items() if self.reads(name)})

    @property
    @abstractmethod
    def label(self) -> str:
        """The setting in a few words, as in figures and file names."""

    @property
    def expected_steps(self) -> int:
        """For the estimate and the progress."""
        return 1

    @property
    def is_nonnegative(self) -> bool:
        """Unless an option says otherwise."""
        return self.nonnegative_by_default

    @property
    def kept_directions(self) -> int:
        """How many search directions it holds at once, which decides its memory."""
        return 1

    @property
    def slice_arrays(self) -> float:
        """How many images and as many sinograms it holds at once, for a slice alone."""
        return 12 + 3 * self.kept_directions

    @property
    def working_arrays(self) -> tuple[float, float]:
        """How many volumes, and how many sets of frames, it holds at once in a cone: as measured with weighted rays."""
        return 4.5 + 3 * self.kept_directions, 12 + 4 * self.kept_directions

    def geometry_doubts(self, geometry: Geometry) -> list[str]:
        """Raises `InputError` if it cannot solve such a scan at all."""
        return []

    def needs_tuning(self, is_coupled: bool) -> bool:
        """If not, no trial block is read."""
        return True

    def tune(self, conditions: Conditions, projections: Projections) -> Finding[Tuning]:
        """Made once for a scan, on the block that shows most of the object."""
        return Finding({})

    @abstractmethod
    def solve(self, problem: BlockProblem, observer: Observer) -> Result: ...

    def warnings(self, problem: BlockProblem, result: Result) -> list[str]:
        """Reasons to distrust this result."""
        return []


@dataclass(frozen=True)
class IterativeMethod(Method):
    """A method that fits the data step by step, down to their noise."""

    usual_tau: ClassVar[float] = 1.1
    usual_steps: ClassVar[int] = 16

    strength: float
    tau: float | None
    max_iterations: int

    @property
    @abstractmethod
    def title(self) -> str:
        """The label without the strength."""

    @property
    def label(self) -> str:
        if self.strength == 1:
            return self.title
        return f"{self.title} x{self.strength:g}"

    @property
    def expected_steps(self) -> int:
        return min(self.usual_steps, self.max_iterations)

    @property
    def is_smoothed_on_request(self) -> bool:
        return self.strength > 1

    @property
    def discrepancy_factor(self) -> float:
        return self.tau or self.usual_tau

    def warnings(self, problem: BlockProblem, result: Result) -> list[str]:
        if result.stop == Stop.MAX_ITERATIONS:
            return [
                Message("The image had not converged after {} iterations; raise {max_iterations}", result.iterations)
            ]
        noise = problem.relative_noise
        if (
            self.is_smoothed_on_request
            or problem.conditions.misfit_is_expected
            or not is_suspect_misfit(result.residual, noise)
        ):
            return []
        sample = problem.projections.few_rows()
        if result.residual * signal_rms(sample) <= aliasing_deviation(end_to_end(sample.values), 0.0):
            return []
        knowledge = problem.conditions.knowledge
        is_constrained = knowledge.upper_bound or knowledge.support or knowledge.mask is not None
        cause = "do not trust its details"
        if is_constrained:
            cause = Message("the object may not fit the {support} or {upper_bound} that was given")
        return [
            Message(
                "The image misses the data by {:.1%}, far more than the noise of {:.2%}; {}",
                result.residual,
                noise,
                cause,
            )
        ]
