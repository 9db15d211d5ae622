"""Total variation: the image of least edge length that fits the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, islice

from ctrecon.methods.prior_iteration import PriorIteration
from ctrecon.methods.prior_method import PriorMethod
from ctrecon.methods.problem import BlockProblem
from ctrecon.solvers.driver import Observer, Result, counted_on, run
from ctrecon.solvers.problem import State
from ctrecon.solvers.stopping import step_limit

_TWO_LEVEL_WEIGHT = 0.7  # of the weight that suits the noise: the push does part of the work
_PUSHES = ((0, 120), (14, 80), (42, 80), (110, 60))  # each an image's width over a length; and the steps at it


def _towards_two_levels(iteration: PriorIteration, weight: float, state: State | None) -> Iterator[State]:
    """The convex problem first, then ever stronger pushes: a strong one at once would freeze the first guess."""
    is_first = True
    for (push, _), end in zip(_PUSHES, accumulate(steps for _, steps in _PUSHES), strict=True):
        done = state.iteration if state else 0
        if done > end:
            continue
        states = iteration.iterate(iteration.total_variation(), weight, state, push / iteration.problem.grid.size)
        first = 0 if is_first else 1  # a warm start repeats the last state
        for state in islice(counted_on(states, done), first, end - done + 1):
            yield state
        is_first = False


@dataclass(frozen=True)
class Tv(PriorMethod):
    name = "tv"

    two_level: bool = False

    @property
    def title(self) -> str:
        return "TV"

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 4.7, 13

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        if not (self.two_level and problem.system.constraints.bound and problem.data_norm):
            return super().solve(problem, observer)
        iteration = PriorIteration(problem, self.directional, cold=True)
        weight = self.tv_weight or _TWO_LEVEL_WEIGHT * (self.ray_noise or iteration.noise_weight())
        states = observer.keeper.keeping(_towards_two_levels(iteration, self.strength * weight, observer.keeper.last()))
        return run(states, problem.system.data, [step_limit(self.max_iterations)], observer)
