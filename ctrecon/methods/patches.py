"""A prior that keeps texture: TV's image, refined by shrinking the cosine transform of every small block."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice

from ctrecon.methods.problem import SliceProblem
from ctrecon.methods.tv import Tv
from ctrecon.methods.tv_iteration import TvIteration
from ctrecon.solvers.driver import Observer, Result, first_reason, run
from ctrecon.solvers.patches import PatchShrinkage
from ctrecon.solvers.problem import State
from ctrecon.solvers.stopping import Step, Stop, step_limit

_STEPS = 10
# The best compromise over a clinical slice and a photograph, from 40 to 180 views and from 1 to 5% of noise.
_THRESHOLD = 0.7  # of the primal step
_WEIGHT = 4.5  # times TV's


@dataclass(frozen=True)
class Patches(Tv):
    name = "patches"

    @classmethod
    def reads(cls, option: str) -> bool:
        return option != "two_level" and super().reads(option)

    @property
    def title(self) -> str:
        return "patches"

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 5.5, 15.5

    def _refined(self, tv: TvIteration, start: State) -> Iterator[State]:
        _, rough = tv.natural_weights(self.aliasing, self.ray_noise)
        weight = _WEIGHT * start.slack / tv.slack(1.0)
        tv = copy(tv)
        tv.solver = PatchShrinkage(**vars(tv.solver), threshold=_THRESHOLD * tv.solver.step)
        for state in islice(tv.iterate(weight, start, rough=rough), 1, _STEPS + 1):  # the first repeats the start
            yield replace(state, iteration=start.iteration + state.iteration)

    def solve(self, problem: SliceProblem, observer: Observer) -> Result:
        """The reason for stopping is TV's."""
        tv = self._iteration(problem)
        rules = self._rules(problem)
        reason: Stop | None = None

        def tv_has_ended(step: Step) -> None:
            nonlocal reason
            reason = reason or first_reason(rules, step)

        def states() -> Iterator[State]:
            for state in self._iterate(tv):
                yield state
                if reason:
                    break
            if state.iteration:  # else the empty image fits
                yield from self._refined(tv, state)

        limit = step_limit(self.max_iterations)
        result = run(states(), tv.system.data, [tv_has_ended, limit], observer, watched=self._watched(problem))
        return result if result.stop == Stop.MAX_ITERATIONS else replace(result, stop=reason or result.stop)
