"""Total variation: the image of least edge length that fits the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.holdout import HeldOut, can_hold_out
from ctrecon.methods.method import IterativeMethod, Tuning
from ctrecon.methods.problem import SliceProblem
from ctrecon.methods.tv_iteration import TvIteration, held_out_weight
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Sinogram
from ctrecon.solvers.driver import Observer, Result, run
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
from ctrecon.survey.noise import (
    ALL_NOISE,
    aliasing_deviation,
    is_plain_noise,
    noise_deviation,
    ray_deviation,
    signal_rms,
)

_SETTLED_GAP = 0.3
_SETTLED_CHANGE = 1.5e-3
_DISTANCE_LEFT = 0.008
_FEWEST_STEPS = 6
_STEPS_IN_AIR = 12
_DRIFT_IF_CUT = 4e-3  # no view tells the level of a cut object, which drifts on after its detail has settled
_TWO_LEVEL_WEIGHT = 0.7  # of the weight that suits the noise: the push does part of the work
_PUSHES = ((0, 120), (14, 80), (42, 80), (110, 60))  # each an image's width over a length; and the steps at it


def _towards_two_levels(tv: TvIteration, weight: float) -> Iterator[State]:
    """The convex problem first, then ever stronger pushes: a strong one at once would freeze the first guess."""
    state = None
    done = 0
    for push, steps in _PUSHES:
        states = tv.iterate(weight, state, push / tv.problem.grid.size)
        first = 1 if done else 0  # a warm start repeats the last state
        for state in islice(states, first, steps + 1):
            yield replace(state, iteration=done + state.iteration)
        done += steps


def _needs_a_trial(sample: Sinogram, deviation: float) -> bool:
    """Where the noise is white, its level tells the weight."""
    return signal_rms(sample) > 2 * deviation and not is_plain_noise(sample.values)


@dataclass(frozen=True)
class Tv(IterativeMethod):
    name = "tv"
    nonnegative_by_default = True
    prior_fills_gaps = True
    couples_slices = True

    tv_weight: float | None  # in the units of a ray's noise
    directional: float | str | None
    two_level: bool = False
    strength_factor: float = 1.0  # the part of the strength that held-out views chose
    aliasing: float = 0.0  # like the weight: the detail that is too fine for the detector
    ray_noise: float | None = None  # in a volume, so that all slabs are smoothed alike; else each slice has its own

    @property
    def title(self) -> str:
        return "TV"

    @property
    def is_smoothed_on_request(self) -> bool:
        return self.strength > self.strength_factor

    @property
    def working_arrays(self) -> tuple[float, float]:
        return 4.5, 12.5

    def _tried_weight(
        self, conditions: Conditions, sample: Sinogram, aliasing: float, noise: float | None
    ) -> float | None:
        if not (can_hold_out(conditions.geometry) and _needs_a_trial(sample.sample, conditions.deviation)):
            return None
        split = HeldOut(conditions, sample, conditions.projector)
        return float(f"{held_out_weight(split, self.directional, aliasing, noise):.4g}")

    def tune(self, conditions: Conditions, samples: Sequence[Sinogram]) -> Finding[Tuning]:
        rows = samples[0].sample.values
        aliasing = aliasing_deviation(rows, noise_deviation(rows))
        tuning = {"aliasing": aliasing, "tv_weight": self.tv_weight}
        if not conditions.geometry.is_planar:
            tuning["ray_noise"] = TvIteration(SliceProblem(conditions, samples[0]), None).noise_weight()
        if self.tv_weight is not None or conditions.given_noise is not None or self.two_level:
            return Finding(tuning)
        weight = self._tried_weight(conditions, samples[0], aliasing, tuning.get("ray_noise"))
        if weight is None:
            return Finding(tuning, "The TV weight follows from the noise level", "--strength")
        evidence = f"The TV weight is {weight:g}: it predicts held-out views best"
        return Finding(tuning | {"tv_weight": weight}, evidence, "--strength, --tv-weight")

    def _iteration(self, problem: SliceProblem) -> TvIteration:
        return TvIteration(problem, self.directional, cold=self.legacy or self.two_level)

    def _watched(self, problem: SliceProblem) -> slice | Array | None:
        return problem.conditions.kept if self.legacy else problem.watched

    def _iterate(self, tv: TvIteration, start: State | None = None) -> Iterator[State]:
        problem = tv.problem
        if self.tv_weight is None and self.ray_noise is None and problem.conditions.given_noise is not None:
            natural = tv.slack(self.strength * tv.noise_weight(ray_deviation(problem.sinogram)))
            rule = Slack(self.strength * problem.noise, least=natural / 2, most=4 * natural)
            return tv.solver.iterate(tv.system, rule, start or tv.first_state())
        natural, rough = tv.natural_weights(self.aliasing, self.ray_noise)
        return tv.iterate(self.strength * (self.tv_weight or natural), start, rough=rough)

    def _rules(self, problem: SliceProblem) -> list[Rule]:
        level = problem.relative_noise
        # From FDK's image a cone has no slow start, in which it would only seem to stand still.
        still = _SETTLED_CHANGE if problem.geometry.is_slanted else _SETTLED_CHANGE / 3
        rules = [
            settled(level, self.discrepancy_factor, _SETTLED_GAP, _SETTLED_CHANGE),
            standstill(self.discrepancy_factor * level, still, after=10),
            step_limit(self.max_iterations),
        ]
        if not (problem.geometry.is_slanted or self.legacy):
            rules.insert(-1, near_its_limit(self.discrepancy_factor * level, _DISTANCE_LEFT, _FEWEST_STEPS))
            if problem.conditions.truncated:
                rules.insert(-1, standstill(self.discrepancy_factor * level, _DRIFT_IF_CUT, _FEWEST_STEPS))
        if not self.legacy:
            rules.insert(-1, fits_nothing(1 - ALL_NOISE, _STEPS_IN_AIR))
        if level > ALL_NOISE or not problem.data_norm:
            rules.insert(0, residual_below(1.0, Stop.DISCREPANCY))
        return rules

    def solve(self, problem: SliceProblem, observer: Observer) -> Result:
        tv = self._iteration(problem)
        if self.two_level and problem.system.constraints.bound and problem.data_norm:
            weight = self.tv_weight or _TWO_LEVEL_WEIGHT * (self.ray_noise or tv.noise_weight())
            states = _towards_two_levels(tv, self.strength * weight)
            return run(states, tv.system.data, [step_limit(self.max_iterations)], observer)
        return run(self._iterate(tv), tv.system.data, self._rules(problem), observer, watched=self._watched(problem))
