"""Noise-aware SESOP in an lp space: the default."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ctrecon.estimates.noise import ALL_NOISE, Noise, is_plain_noise
from ctrecon.estimates.noise_spectrum import WHITE
from ctrecon.methods.basis_width import basis_width
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.lp_problem import LpProblem
from ctrecon.methods.method import IterativeMethod, Tuning
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.findings import Finding
from ctrecon.model.projections import Projections, end_to_end
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.solvers.driver import Keeper, Observer, Result, counted_on, run
from ctrecon.solvers.problem import Slack, State
from ctrecon.solvers.search import SearchSpace
from ctrecon.solvers.sesop import Sesop, smoothed
from ctrecon.solvers.stopping import Rule, Stop, residual_below, settled, slowed, step_limit

_UNFITTABLE_MARGIN = 1.05
_SETTLED_GAP = 0.3
_SLOW_GAP = 0.6
_SLOW_CHANGE = 0.025
_SLOW_FROM = 12  # steps
_QUICK_ANYWAY = 128  # pixels a side
_INNER_TOLERANCE = 0.05
_FIT_ON_A_BASIS = 0.94  # of the noise: the blur does a part of the smoothing
_WIDTH_IN_A_CONE = 0.75  # of a slice's, since the blur has a third direction
# Both in units of the dual Hessian's eigenvalue at the finest detail. The first bounds the slack from below. The
# second excuses misfit near the Nyquist limit, where pixels and sampled rays disagree whatever the noise.
_LEAST_SLACK = 0.06
_MODEL_ERROR = 0.8


@dataclass(frozen=True)
class Lp(IterativeMethod):
    name = "sesop"
    needs_continued_rows = True
    usual_steps = 18

    p: float
    space: str
    directions: int
    bulk: float | None = None  # in a cone: a typical attenuation to the power 2 - p
    slack: float | None = None  # in a cone: over the bulk
    basis_width: float | None = None  # in a cone, in pixels; else each slice has its own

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

    def _rules(self, problem: BlockProblem) -> list[Rule]:
        level = self.strength * problem.relative_noise
        rules = [settled(level, self.discrepancy_factor, _SETTLED_GAP), step_limit(self.max_iterations)]
        if level > ALL_NOISE:
            rules.insert(0, residual_below(1.0, Stop.DISCREPANCY))
        # What no image fits leaves the gap long after the image has formed.
        is_worth_saving = not problem.conditions.is_coupled and problem.grid.size > _QUICK_ANYWAY
        if is_worth_saving and not is_plain_noise(problem.projections.values[:, 0]):
            rules.insert(-1, slowed(self.discrepancy_factor * level, _SLOW_GAP, _SLOW_CHANGE, _SLOW_FROM))
        return rules

    def _basis(self, problem: BlockProblem) -> SmoothBasis:
        if self.basis_width is not None:
            return SmoothBasis(self.basis_width)
        conditions = problem.conditions
        blurred = None if conditions.spectrum == WHITE else Noise(conditions.deviation, conditions.spectrum)
        width = basis_width(end_to_end(problem.projections.few_rows().values), problem.geometry, blurred)
        return SmoothBasis(_WIDTH_IN_A_CONE * width if problem.conditions.is_coupled else width)

    def _iterate(self, scaled: LpProblem, keeper: Keeper = Keeper()) -> Iterator[State]:
        problem = scaled.problem
        space = scaled.space
        excess = space.dual.p - 1
        spread = scaled.spread if self.bulk is None else self.bulk / scaled.bulk_unit
        curvature = 0.4 * max(excess, 0.5) * spread
        least = _LEAST_SLACK * float(np.clip(excess, 0.5, 5)) * spread * problem.finest_eigenvalue
        rough = self.strength * _MODEL_ERROR * float(np.clip(excess, 0.5, 15)) * spread * problem.finest_eigenvalue
        if self.slack is None:
            allowed = problem.noise * (_FIT_ON_A_BASIS if scaled.basis.width else 1.0)
            noise = self.strength * max(allowed, _UNFITTABLE_MARGIN * problem.pilot.unfittable)
            slack = Slack(noise / scaled.scale, self.strength * least, model_error=problem.roughness(rough))
        else:
            slack = Slack(least=self.slack * spread, most=self.slack * spread, model_error=problem.roughness(rough))
        system = replace(scaled.system, precondition=scaled.preconditioner(rough / curvature))
        solver = Sesop(space, self.search, tolerance=_INNER_TOLERANCE, curvature=curvature)
        hint = scaled.first_direction()
        last = keeper.last()
        if last is None:
            return keeper.keeping(smoothed(scaled.from_the_start(solver.iterate(system, slack, hint=hint))))
        # The multiplier decides the iterate, so one step along it leads back there.
        states = islice(solver.iterate(system, slack, hint=last.multiplier), 1, None)
        return keeper.keeping(smoothed(counted_on(states, last.iteration - 1)))

    def needs_tuning(self, is_coupled: bool) -> bool:
        return is_coupled

    def tune(self, conditions: Conditions, projections: Projections) -> Finding[Tuning]:
        """In a cone the noise sets the slack and the basis once. Slabs that each set their own would not match."""
        problem = BlockProblem(conditions, projections)
        scaled = LpProblem(problem, self.p, self._basis(problem))
        slacks = []

        def note_the_slack(state: State) -> State:
            slacks.append(state.slack)
            return state

        run(map(note_the_slack, self._iterate(scaled)), scaled.measured, self._rules(problem))
        bulk = scaled.spread * scaled.bulk_unit
        return Finding({"bulk": bulk, "slack": slacks[-1] / scaled.spread, "basis_width": scaled.basis.width})

    def solve(self, problem: BlockProblem, observer: Observer) -> Result:
        scaled = LpProblem(problem, self.p, self._basis(problem))
        if observer.truth is not None:
            observer = replace(observer, truth=scaled.unknowns(observer.truth) / scaled.scale)
        observer = observer.seeing(scaled.image)
        result = run(
            self._iterate(scaled, observer.keeper), scaled.measured, self._rules(problem), observer, scaled.space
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
