"""The prior and the strength that predict held-out views best. Tuning turns it into that method."""

from collections import deque
from dataclasses import dataclass, replace

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.holdout import FEWEST_VIEWS, HeldOut, can_hold_out
from ctrecon.methods.log_search import Best, search_log_scale
from ctrecon.methods.method import Method, Tuning
from ctrecon.methods.patches import Patches, refined_by_patches
from ctrecon.methods.prior_iteration import PriorIteration, as_a_start, state_after
from ctrecon.methods.prior_method import PriorMethod
from ctrecon.methods.problem import BlockProblem
from ctrecon.methods.tv import Tv
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections
from ctrecon.solvers.problem import State

_CANDIDATES = {kind.name: kind for kind in (Tv, Patches)}
_EXPONENTS = -2, 2
_FIRST_STEPS = 20  # from too few, any strength that goes on from it would seem better
_FURTHER_STEPS = 7
_PIXEL_BLURS = 1.6  # fewer than between methods: a real bin makes one of them, and a strong prior would mimic the rest
_OPTIONS = Message("To choose yourself, give {method} and {strength}")


@dataclass(frozen=True)
class Auto(PriorMethod):
    name = "auto"
    tuning_steps = 70
    tuning_factor = 2.5

    chosen: str | None = None  # by an earlier run, together with the `strength_factor`

    @property
    def title(self) -> str:
        return "auto"

    def tuned(self, tuning: Tuning) -> Method:
        if "method" not in tuning:
            return super().tuned(tuning)
        strength = self.strength * tuning["strength_factor"]
        chosen = _CANDIDATES[tuning["method"]]
        return chosen(strength, self.tau, self.max_iterations, self.tv_weight, self.directional).tuned(tuning)

    def _best_strengths(self, split: HeldOut) -> dict[str, Best]:
        """Patches go on from TV's image, so one run of TV at each strength serves both."""
        problem = BlockProblem(split.conditions, split.projections)
        iteration = PriorIteration(problem, self.directional)
        _, rough = iteration.natural_weights(self.aliasing, self.ray_noise)
        ends: dict[int, State] = {}

        def end_of_tv(exponent: int, beside: int | None) -> State:
            if exponent not in ends:
                start, steps = (None, _FIRST_STEPS) if beside is None else (ends[beside], _FURTHER_STEPS)
                states = replace(self, strength=2.0**exponent)._states(iteration, start)
                ends[exponent] = as_a_start(state_after(steps, states))
            return ends[exponent]

        def score(state: State) -> float:
            return split.score(problem.in_units(state.x)).detail

        by_tv = search_log_scale(lambda exponent, beside: score(end_of_tv(exponent, beside)), *_EXPONENTS)
        nearest = min(ends, key=lambda exponent: score(ends[exponent]))

        def try_patches(exponent: int, beside: int | None) -> float:
            return score(deque(refined_by_patches(iteration, end_of_tv(exponent, beside), rough), maxlen=1).pop())

        return {Tv.name: by_tv, Patches.name: search_log_scale(try_patches, *_EXPONENTS, first=nearest)}

    def tune(self, conditions: Conditions, projections: Projections) -> Finding[Tuning]:
        of_tv = super().tune(conditions, projections).value
        if self.chosen:
            evidence = f"The method is {self.chosen} at strength {self.strength_factor:g}, from the settings"
            return Finding(
                {**of_tv, "method": self.chosen, "strength_factor": self.strength_factor}, evidence, _OPTIONS
            )
        plain_tv = {**of_tv, "method": Tv.name, "strength_factor": 1.0}
        if not can_hold_out(conditions.geometry):
            evidence = f"The method is tv, since cross-validation needs at least {FEWEST_VIEWS} projection directions"
            return Finding(plain_tv, evidence, _OPTIONS)
        if not projections.values.any():
            return Finding(plain_tv)
        split = HeldOut(conditions, projections, conditions.projector, _PIXEL_BLURS)
        bests = replace(self, **of_tv)._best_strengths(split)
        chosen, other = sorted(bests, key=lambda name: bests[name].score)
        factor = float(f"{bests[chosen].factor:.2g}")
        scores = f"{bests[chosen].score:.4f}, against {bests[other].score:.4f} for {other}"
        evidence = (
            f"The method is {chosen} at strength {factor:g}, by cross-validation: it predicts held-out views best "
            f"({scores})"
        )
        if self.strength != 1:
            evidence += f"; that strength is multiplied by {self.strength:g}"
        return Finding({**of_tv, "method": chosen, "strength_factor": factor}, evidence, _OPTIONS)
