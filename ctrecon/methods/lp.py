"""Noise-aware SESOP in an lp space: the default."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.lp_problem import LpProblem
from ctrecon.methods.method import ALL_NOISE, IterativeMethod, Tuning
from ctrecon.methods.problem import SliceProblem
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Sinogram
from ctrecon.solvers.driver import Observer, Result, run
from ctrecon.solvers.problem import Slack, State
from ctrecon.solvers.search import SearchSpace
from ctrecon.solvers.sesop import Sesop, smoothed
from ctrecon.solvers.stopping import Rule, Stop, residual_below, settled, step_limit

_UNFITTABLE_MARGIN = 1.05
_SETTLED_GAP = 0.3
_INNER_TOLERANCE = 0.05
# Both in units of the dual Hessian's eigenvalue at the finest detail. The first bounds the slack from below. The
# second excuses misfit near the Nyquist limit, where pixels and sampled rays disagree whatever the noise.
_LEAST_SLACK = 0.06
_MODEL_ERROR = 0.8


@dataclass(frozen=True)
class Lp(IterativeMethod):
    name = "sesop"
    needs_continued_rows = True

    p: float
    space: str
    directions: int
    bulk: float | None = None  # in a cone: a typical attenuation to the power 2 - p
    slack: float | None = None  # in a cone: over the bulk

    @property
    def title(self) -> str:
        return f"p={self.p:g}"

    @property
    def search(self) -> SearchSpace:
        return SearchSpace(self.space, self.directions)

    @property
    def kept_directions(self) -> int:
        if self.search.kind == "expanding":
            return self.max_iterations
        return min(self.search.directions, self.max_iterations)

    def _rules(self, relative_noise: float) -> list[Rule]:
        level = self.strength * relative_noise
        rules = [settled(level, self.discrepancy_factor, _SETTLED_GAP), step_limit(self.max_iterations)]
        if level > ALL_NOISE:
            rules.insert(0, residual_below(1.0, Stop.DISCREPANCY))
        return rules

    def _iterate(self, scaled: LpProblem) -> Iterator[State]:
        problem = scaled.problem
        space = scaled.space
        excess = space.dual.p - 1
        spread = scaled.spread if self.bulk is None else self.bulk / scaled.bulk_unit
        curvature = 0.4 * max(excess, 0.5) * spread
        least = _LEAST_SLACK * float(np.clip(excess, 0.5, 5)) * spread * problem.finest_eigenvalue
        rough = self.strength * _MODEL_ERROR * float(np.clip(excess, 0.5, 15)) * spread * problem.finest_eigenvalue
        if self.slack is None:
            noise = self.strength * max(problem.noise, _UNFITTABLE_MARGIN * problem.pilot.unfittable)
            slack = Slack(noise / scaled.scale, self.strength * least, model_error=problem.roughness(rough))
        else:
            slack = Slack(least=self.slack * spread, most=self.slack * spread, model_error=problem.roughness(rough))
        system = replace(scaled.system, precondition=scaled.preconditioner(rough / curvature))
        solver = Sesop(space, self.search, tolerance=_INNER_TOLERANCE, curvature=curvature)
        return smoothed(solver.iterate(system, slack, hint=scaled.first_direction))

    def tune(self, conditions: Conditions, samples: Sequence[Sinogram]) -> Finding[Tuning]:
        """In a cone the noise sets the slack once. Slabs that each set their own would not match."""
        if conditions.geometry.is_planar or not self.is_tuned:
            return Finding({})
        scaled = LpProblem(SliceProblem(conditions, samples[0]), self.p)
        slacks = []

        def noting_the_slack() -> Iterator[State]:
            for state in self._iterate(scaled):
                slacks.append(state.slack)
                yield state

        run(noting_the_slack(), scaled.measured, self._rules(scaled.problem.relative_noise))
        return Finding({"bulk": scaled.spread * scaled.bulk_unit, "slack": slacks[-1] / scaled.spread})

    def solve(self, problem: SliceProblem, observer: Observer) -> Result:
        scaled = LpProblem(problem, self.p)
        if observer.truth is not None:
            observer = replace(observer, truth=scaled.unknowns(observer.truth) / scaled.scale)
        result = run(
            self._iterate(scaled), scaled.measured, self._rules(problem.relative_noise), observer, scaled.space
        )
        return replace(result, x=scaled.image(result.x))


@dataclass(frozen=True)
class Landweber(Lp):
    """Searches along the descent direction alone."""

    name = "landweber"

    @property
    def title(self) -> str:
        return f"Landweber {super().title}"

    @property
    def search(self) -> SearchSpace:
        return SearchSpace("truncated", 1)
