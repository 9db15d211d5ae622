"""The one iteration that every prior goes through, and the weight that suits it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ctrecon.estimates.outline import missing_arc
from ctrecon.methods.holdout import HeldOut
from ctrecon.methods.log_search import search_log_scale
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.arrays import dot
from ctrecon.solvers.primal_dual import PrimalDual, Prior, bounds
from ctrecon.solvers.priors import ISOTROPIC, EdgeMetric, total_variation
from ctrecon.solvers.problem import Slack, State

_STEP = 0.1  # of the object's typical value
_STEP_IF_CUT = 2.5  # times that: what lies beyond the field is seen by few views, and settles slowly
_INNER_STEPS = 12  # of TV's proximal map
_WARM_INNER_STEPS = 6
_FILTERED_NORM = 1.6  # of A' P A with the ramp filter, for even views of an object within the field
_FIRST_STEPS = 8
_FURTHER_STEPS = 5


class _Weighting(NamedTuple):
    plain: tuple[float, float]  # factors on the noise and on the aliasing
    rough: tuple[float, float]  # likewise, for the weight that excuses misfit in the finest detail
    lowest_exponent: int  # neighbouring views share their aliasing, so ever less smoothing can seem to predict better


# The best compromise over 30 scans of phantoms and a clinical slice. In a volume a third difference shares the
# weight, and averages the finest detail's misfit away.
_WEIGHTINGS = {
    Coupling.NONE: _Weighting((0.65, 0.3), (0.4, 1.2), -1),
    Coupling.PRIOR: _Weighting((0.5, 0.3), (0.25, 0.5), -1),
    Coupling.RAYS: _Weighting((0.75, 0.55), (0.25, 0.5), 0),
}


def _edge_metric(geometry: Geometry, directional: float | str | None) -> EdgeMetric:
    """Edges that the missing views would have shown cost less than those that were measured."""
    middle, missing = missing_arc(geometry)
    ratio = missing / 60 if directional == "auto" else float(directional or 0)
    relief = 1 / (1 + ratio)
    if relief >= 1:
        return ISOTROPIC
    cos = np.cos(np.deg2rad(middle))
    sin = np.sin(np.deg2rad(middle))
    return (cos, -sin), (relief * sin, relief * cos)


class PriorIteration:
    """Weights are in the units of the data, like a ray's noise."""

    def __init__(self, problem: BlockProblem, directional: float | str | None, cold: bool = False) -> None:
        """A ``cold`` iteration on a slice starts from zero, and is slower."""
        conditions = problem.conditions
        self.problem = problem
        self.system = replace(problem.system, precondition=problem.preconditioner())
        self.limits = bounds(self.system, problem.grid.shape)
        rough_image = problem.rough_image()
        starts_from_zero = cold and not conditions.is_coupled and conditions.start is None
        self._first_image = None if starts_from_zero else problem.started(rough_image)
        self._metric = _edge_metric(problem.geometry, directional)
        self._inner_steps = _INNER_STEPS if cold or conditions.is_coupled else _WARM_INNER_STEPS
        image = np.abs(rough_image)
        mass = float(image.sum()) or 1.0
        typical = dot(image, image) / mass or 1.0
        _, missing = missing_arc(problem.geometry)
        step = _STEP * (1 + missing / 60) * typical
        if conditions.truncated and not (cold or problem.rays_cross_slices):
            step *= _STEP_IF_CUT
        self.solver = PrimalDual(problem.grid.shape, step, _FILTERED_NORM)

    def total_variation(self) -> Prior:
        """For one run."""
        closeness = 1 / self.problem.conditions.slice_spacing
        return total_variation(len(self.problem.grid.slices), self.limits, self._metric, closeness, self._inner_steps)

    def slack(self, weight: float) -> float:
        """A back-projection turns noise of this deviation into as much a pixel, which TV must just flatten."""
        return weight / self.problem.data_unit * self.problem.rays_a_pixel**0.5

    def noise_weight(self, deviation: float | None = None) -> float:
        """One ray's noise, or its share of the misfit that no image removes, whichever is larger."""
        problem = self.problem
        if deviation is None:
            deviation = problem.conditions.deviation
        unfittable = max(problem.pilot.unfittable, 1e-3 * problem.data_norm)
        unfittable_a_ray = unfittable / problem.rays**0.5 * problem.data_unit
        return max(deviation, unfittable_a_ray) or 1.0

    def natural_weights(self, aliasing: float, noise: float | None = None) -> tuple[float, float]:
        """For white noise: the weight, and as a multiple of it the weight that excuses misfit in the finest detail."""
        sizes = np.array([noise or self.noise_weight(), aliasing])
        weighting = _WEIGHTINGS[self.problem.conditions.coupling]
        plain = float(sizes @ weighting.plain)
        rough = float(sizes @ weighting.rough)
        return plain, rough / plain

    def iterate(
        self, prior: Prior, weight: float, start: State | None = None, push: float = 0.0, rough: float = 0.0
    ) -> Iterator[State]:
        slack = self.slack(weight)
        system = self.system
        model_error = None
        if rough:
            precondition = self.problem.preconditioner(rough * slack / self.solver.curvature)
            system = replace(system, precondition=precondition)
            model_error = self.problem.roughness(rough * slack)
        rule = Slack(least=slack, most=slack, model_error=model_error)
        first = self.first_state()
        return self.solver.iterate(system, prior, rule, start or first, push)

    def first_state(self) -> State | None:
        """The image is handed over, so that its memory is free once the iteration has moved on."""
        image, self._first_image = self._first_image, None
        if image is None:
            return None
        nothing = np.broadcast_to(np.float32(0), self.system.data.shape)
        return State(0, image, nothing, nothing, 0.0, nothing)


def as_a_start(state: State) -> State:
    """Without the rays that a start does not need."""
    nothing = np.broadcast_to(np.float32(0), state.residual.shape)
    return replace(state, residual=nothing, gap=nothing)


def state_after(steps: int, states: Iterator[State]) -> State:
    return next(islice(states, steps, None))


def held_out_weight(
    split: HeldOut, iteration: PriorIteration, make_prior: Callable[[], Prior], weights: tuple[float, float]
) -> float:
    """The multiple of the natural weight whose image best predicts the held-out views."""
    natural, rough = weights
    states: dict[int, State] = {}

    def score(exponent: int, beside: int | None) -> float:
        start, steps = (None, _FIRST_STEPS) if beside is None else (states[beside], _FURTHER_STEPS)
        for worse in states.keys() - {beside}:  # only the best is gone on from
            del states[worse]
        end = state_after(steps, iteration.iterate(make_prior(), natural * 2.0**exponent, start, rough=rough))
        states[exponent] = as_a_start(end)
        return split.score(iteration.problem.in_units(end.x)).smooth

    return natural * search_log_scale(score, _WEIGHTINGS[split.conditions.coupling].lowest_exponent).factor
