"""The prior and the strength that predict held-out views best. Tuning turns it into that method."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.holdout import FEWEST_VIEWS, HeldOut, can_hold_out
from ctrecon.methods.ladder import Best, climb, factor_of
from ctrecon.methods.method import Method, Tuning
from ctrecon.methods.patches import Patches
from ctrecon.methods.problem import SliceProblem
from ctrecon.methods.tv import Tv
from ctrecon.methods.tv_iteration import state_after
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Sinogram
from ctrecon.solvers.problem import State

_CANDIDATES = {kind.name: kind for kind in (Tv, Patches)}
_RUNGS = -2, 2
_FIRST_STEPS = 20  # from too few, any rung that goes on from it would seem better
_FURTHER_STEPS = 7
_PIXEL_BLURS = 1.6  # fewer than between methods: a real bin makes one of them, and a strong prior would mimic the rest
_OPTIONS = "--method, --strength"


@dataclass(frozen=True)
class Auto(Patches):
    name = "auto"

    @property
    def title(self) -> str:
        return "auto"

    def tuned(self, tuning: Tuning) -> Method:
        if "method" not in tuning:
            return super().tuned(tuning)
        strength = self.strength * tuning["strength_factor"]
        return _CANDIDATES[tuning["method"]](**vars(self) | {"strength": strength}).tuned(tuning)

    def _best_strengths(self, split: HeldOut) -> dict[str, Best]:
        """Patches go on from TV's image, so one run of TV at each strength serves both."""
        problem = SliceProblem(split.conditions, split.sinogram)
        tv = self._iteration(problem)
        ends: dict[int, State] = {}

        def end_of_tv(rung: int, beside: int | None) -> State:
            if rung not in ends:
                start, steps = (None, _FIRST_STEPS) if beside is None else (ends[beside], _FURTHER_STEPS)
                ends[rung] = state_after(steps, replace(self, strength=factor_of(rung))._iterate(tv, start))
            return ends[rung]

        def score(state: State) -> float:
            return split.score(problem.in_units(state.x)).detail

        by_tv = climb(lambda rung, beside: score(end_of_tv(rung, beside)), *_RUNGS)
        nearest = min(ends, key=lambda rung: score(ends[rung]))

        def try_patches(rung: int, beside: int | None) -> float:
            return score(deque(self._refined(tv, end_of_tv(rung, beside)), maxlen=1).pop())

        return {Tv.name: by_tv, Patches.name: climb(try_patches, *_RUNGS, first=nearest)}

    def tune(self, conditions: Conditions, samples: Sequence[Sinogram]) -> Finding[Tuning]:
        of_tv = super().tune(conditions, samples).value
        plain_tv = {**of_tv, "method": Tv.name, "strength_factor": 1.0}
        if not can_hold_out(conditions.geometry):
            evidence = f"The method is tv: with fewer than {FEWEST_VIEWS} directions none can be held out to choose by"
            return Finding(plain_tv, evidence, _OPTIONS)
        if not samples[0].values.any():
            return Finding(plain_tv)
        split = HeldOut(conditions, samples[0], conditions.projector, _PIXEL_BLURS)
        bests = replace(self, **of_tv)._best_strengths(split)
        chosen, other = sorted(bests, key=lambda name: bests[name].score)
        factor = float(f"{bests[chosen].factor:.2g}")
        scores = f"{bests[chosen].score:.4f}, against {bests[other].score:.4f} for {other}"
        evidence = f"The method is {chosen} at strength {factor:g}: it predicts held-out views best ({scores})"
        if self.strength != 1:
            evidence += f"; that strength is multiplied by {self.strength:g}"
        return Finding({**of_tv, "method": chosen, "strength_factor": factor}, evidence, _OPTIONS)
