"""What the methods with a prior share: their weight, their iteration and their stopping rules."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from ctrecon.estimates.noise import (
    ALL_NOISE,
    aliasing_deviation,
    is_plain_noise,
    noise_deviation,
    ray_deviation,
    signal_rms,
)
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.holdout import HeldOut, can_hold_out
from ctrecon.methods.method import IterativeMethod, Tuning
from ctrecon.methods.prior_iteration import PriorIteration, held_out_weight
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections, end_to_end
from ctrecon.solvers.driver import Keeper, Observer, Result, counted_on, run
from ctrecon.solvers.primal_dual import Prior
from ctrecon.solvers.problem import Slack, State
from ctrecon.solvers.stopping import (
    Rule,
    Stop,
    fits_nothing,
    near_its_limit,
    residual_below,
    settled,
    standstill,
    step_limit,
)

_SETTLED_GAP = 0.3
_SETTLED_CHANGE = 1.5e-3
_DISTANCE_LEFT = 0.008
_FEWEST_STEPS = 6
_STEPS_IN_AIR = 12
_DRIFT_IF_CUT = 4e-3  # no view tells the level of a cut object, which drifts on after its detail has settled


@dataclass(frozen=True)
class PriorMethod(IterativeMethod):
    """The prior is total variation, unless `prior_for` says otherwise."""

    nonnegative_by_default = True
    prior_fills_gaps = True
    couples_slices = True
    gains_from_a_start = True
    tuning_factor = 1.5
    weight_name: ClassVar[str] = "regularisation (TV) weight"

    tv_weight: float | None  # in the units of a ray's noise
    directional: float | str | None
    strength_factor: float = 1.0  # the part of the strength that held-out views chose
    aliasing: float = 0.0  # like the weight: the detail that is too fine for the detector
    ray_noise: float | None = None  # in a volume, so that all blocks are smoothed alike; else each slice has its own

    @property
    def is_smoothed_on_request(self) -> bool:
        return self.strength > self.strength_factor

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 5.5, 15.5

    def prior_for(self, iteration: PriorIteration) -> Prior:
        return iteration.total_variation()

    def _needs_a_trial(self, conditions: Conditions, sample: Projections) -> bool:
        """Where the noise is white, its level tells the weight."""
        if conditions.given_noise is not None or conditions.knowledge.two_level:
            return False
        return signal_rms(sample) > 2 * conditions.deviation and not is_plain_noise(end_to_end(sample.values))

    def _tried_weight(self, conditions: Conditions, projections: Projections) -> float:
        split = HeldOut(conditions, projections, conditions.projector)
        iteration = PriorIteration(BlockProblem(split.conditions, split.projections), self.directional)
        natural = iteration.natural_weights(self.aliasing, self.ray_noise)
        return float(f"{held_out_weight(split, iteration, partial(self.prior_for, iteration), natural):.4g}")

    def tune(self, conditions: Conditions, projections: Projections) -> Finding[Tuning]:
        sample = projections.few_rows()
        rows = end_to_end(sample.values)
        tuning: dict[str, Any] = {
            "aliasing": aliasing_deviation(rows, noise_deviation(rows)),
            "tv_weight": self.tv_weight,
        }
        if conditions.is_coupled:
            tuning["ray_noise"] = PriorIteration(BlockProblem(conditions, projections), None).noise_weight()
        if self.tv_weight is not None:
            return Finding(tuning)
        if can_hold_out(conditions.geometry) and self._needs_a_trial(conditions, sample):
            weight = replace(self, **tuning)._tried_weight(conditions, projections)
            evidence = f"The {self.weight_name} is {weight:g}, by cross-validation: it predicts held-out views best"
            return Finding(
                tuning | {"tv_weight": weight},
                evidence,
                Message("To scale it, give {strength}; to fix it, give {tv_weight}"),
            )
        if conditions.given_noise is not None or conditions.knowledge.two_level:
            return Finding(tuning)
        return Finding(
            tuning, f"The {self.weight_name} follows from the noise level", Message("To scale it, give {strength}")
        )

    def _states(self, iteration: PriorIteration, start: State | None = None) -> Iterator[State]:
        problem = iteration.problem
        prior = self.prior_for(iteration)
        if self.tv_weight is None and self.ray_noise is None and problem.conditions.given_noise is not None:
            natural = iteration.slack(self.strength * iteration.noise_weight(ray_deviation(problem.projections)))
            rule = Slack(self.strength * problem.noise, least=natural / 2, most=4 * natural)
            return iteration.solver.iterate(iteration.system, prior, rule, start or iteration.first_state())
        natural, rough = iteration.natural_weights(self.aliasing, self.ray_noise)
        return iteration.iterate(prior, self.strength * (self.tv_weight or natural), start, rough=rough)

    def _kept_states(self, iteration: PriorIteration, keeper: Keeper) -> Iterator[State]:
        start = keeper.last()
        return keeper.keeping(counted_on(self._states(iteration, start), start.iteration if start else 0))

    def _rules(self, problem: BlockProblem) -> list[Rule]:
        level = problem.relative_noise
        # From FDK's image a cone has no slow start, in which it would only seem to stand still.
        still = _SETTLED_CHANGE if problem.rays_cross_slices else _SETTLED_CHANGE / 3
        rules = [
            settled(level, self.discrepancy_factor, _SETTLED_GAP, _SETTLED_CHANGE),
            standstill(self.discrepancy_factor * level, still, after=10),
            step_limit(self.max_iterations),
        ]
        if not problem.rays_cross_slices:
            rules.insert(-1, near_its_limit(self.discrepancy_factor * level, _DISTANCE_LEFT, _FEWEST_STEPS))
            if problem.conditions.truncated:
                rules.insert(-1, standstill(self.discrepancy_factor * level, _DRIFT_IF_CUT, _FEWEST_STEPS))
        rules.insert(-1, fits_nothing(1 - ALL_NOISE, _STEPS_IN_AIR))
        if level > ALL_NOISE or not problem.data_norm:
            rules.insert(0, residual_below(1.0, Stop.DISCREPANCY))
        return rules

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        states = self._kept_states(PriorIteration(problem, self.directional), observer.keeper)
        return run(states, problem.system.data, self._rules(problem), observer, watched=problem.watched)
