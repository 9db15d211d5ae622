"""A prior that keeps texture: TV's image, refined by shrinking the cosine transform of every small block."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ctrecon.methods.prior_iteration import PriorIteration
from ctrecon.methods.prior_method import PriorMethod
from ctrecon.methods.problem import BlockProblem
from ctrecon.solvers.driver import Observer, Result, first_reason, run
from ctrecon.solvers.priors import patch_shrinkage
from ctrecon.solvers.problem import State
from ctrecon.solvers.stopping import Step, Stop, step_limit

_STEPS = 10  # a fixed number, since the prior minimises nothing that is known
_WEIGHT = 4.5  # times TV's: the best compromise over a clinical slice and a photograph, at 1 to 5% of noise


def refined_by_patches(iteration: PriorIteration, start: State, rough: float) -> Iterator[State]:
    weight = _WEIGHT * start.slack / iteration.slack(1.0)
    states = iteration.iterate(patch_shrinkage(iteration.limits), weight, start, rough=rough)
    for state in islice(states, 1, _STEPS + 1):  # the first repeats the start
        yield replace(state, iteration=start.iteration + state.iteration)


@dataclass(frozen=True)
class Patches(PriorMethod):
    name = "patches"

    @property
    def title(self) -> str:
        return "patches"

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        """The reason for stopping is TV's."""
        iteration = PriorIteration(problem, self.directional)
        _, rough = iteration.natural_weights(self.aliasing, self.ray_noise)
        rules = self._rules(problem)
        reason: Stop | None = None

        def tv_has_ended(step: Step) -> None:
            nonlocal reason
            reason = reason or first_reason(rules, step)

        def states() -> Iterator[State]:
            for state in self._kept_states(iteration, observer.keeper):
                yield state
                if reason:
                    break
            if state.iteration:  # else the empty image fits
                yield from refined_by_patches(iteration, state, rough)

        limit = step_limit(self.max_iterations)
        result = run(states(), problem.system.data, [tv_has_ended, limit], observer, watched=problem.watched)
        return result if result.stop == Stop.MAX_ITERATIONS else replace(result, stop=reason or result.stop)
