"""The total-variation iteration on one slice, and the weight that suits it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ctrecon.methods.holdout import HeldOut
from ctrecon.methods.ladder import climb, factor_of
from ctrecon.methods.problem import SliceProblem
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.arrays import dot
from ctrecon.solvers.problem import Slack, State
from ctrecon.solvers.tv import ISOTROPIC, EdgeMetric, TotalVariation
from ctrecon.survey.outline import missing_arc

_STEP = 0.1  # of the object's typical value
_STEP_IF_CUT = 2.5  # times that: what lies beyond the field is seen by few views, and settles slowly
_INNER_STEPS = 6
_FILTERED_NORM = 1.6  # of A' P A with the ramp filter, for even views of an object within the field
_FIRST_RUNG_STEPS = 8
_RUNG_STEPS = 5


class _Weighting(NamedTuple):
    plain: tuple[float, float]  # factors on the noise and on the aliasing
    rough: tuple[float, float]  # likewise, for the weight that excuses misfit in the finest detail
    lowest_rung: int  # neighbouring views share their aliasing, so ever less smoothing can seem to predict better


# The best compromise over 30 scans of phantoms and a clinical slice.
_OF_A_SLICE = _Weighting((0.65, 0.3), (0.4, 1.2), -1)
# In a volume a third difference shares the weight, and averages the finest detail's misfit away.
_OF_A_CONE = _Weighting((0.75, 0.55), (0.25, 0.5), 0)
_OF_A_STACK = _Weighting((0.5, 0.3), (0.25, 0.5), -1)


def _weighting(geometry: Geometry) -> _Weighting:
    if geometry.is_planar:
        return _OF_A_SLICE
    return _OF_A_CONE if geometry.is_slanted else _OF_A_STACK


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


class TvIteration:
    """Weights are in the units of the data, like a ray's noise."""

    def __init__(self, problem: SliceProblem, directional: float | str | None, cold: bool = False) -> None:
        """A ``cold`` iteration on a slice starts from zero, and is slower."""
        self.problem = problem
        self.system = replace(problem.system, precondition=problem.preconditioner())
        rough_image = problem.rough_image()
        is_planar = problem.geometry.is_planar
        self._first_image = None if is_planar and cold else problem.system.constraints.enforce(rough_image)
        image = np.abs(rough_image)
        mass = float(image.sum()) or 1.0
        typical = dot(image, image) / mass or 1.0
        _, missing = missing_arc(problem.geometry)
        step = _STEP * (1 + missing / 60) * typical
        metric = _edge_metric(problem.geometry, directional)
        closeness = 1 / problem.geometry.slice_spacing
        self.solver = TotalVariation(problem.grid.shape, step, _FILTERED_NORM, metric, closeness)
        if problem.conditions.truncated and not (cold or problem.geometry.is_slanted):
            self.solver = replace(self.solver, step=_STEP_IF_CUT * step)
        if is_planar and not cold:
            self.solver = replace(self.solver, inner_steps=_INNER_STEPS)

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
        weighting = _weighting(self.problem.geometry)
        plain = float(sizes @ weighting.plain)
        rough = float(sizes @ weighting.rough)
        return plain, rough / plain

    def iterate(
        self, weight: float, start: State | None = None, push: float = 0.0, rough: float = 0.0
    ) -> Iterator[State]:
        slack = self.slack(weight)
        system = self.system
        model_error = None
        if rough:
            precondition = self.problem.preconditioner(rough * slack / self.solver.curvature)
            system = replace(system, precondition=precondition)
            model_error = self.problem.roughness(rough * slack)
        rule = Slack(least=slack, most=slack, model_error=model_error)
        return self.solver.iterate(system, rule, start or self.first_state(), push)

    def first_state(self) -> State | None:
        """The image is handed over, so that its memory is free once the iteration has moved on."""
        image, self._first_image = self._first_image, None
        if image is None:
            return None
        nothing = np.broadcast_to(np.float32(0), self.system.data.shape)
        return State(0, image, nothing, nothing, 0.0, nothing)


def state_after(steps: int, states: Iterator[State]) -> State:
    return next(islice(states, steps, None))


def held_out_weight(split: HeldOut, directional: float | str | None, aliasing: float, noise: float | None) -> float:
    """The weight whose image best predicts the held-out views, sought on a ladder of weights."""
    tv = TvIteration(SliceProblem(split.conditions, split.sinogram), directional)
    base, rough = tv.natural_weights(aliasing, noise)
    states: dict[int, State] = {}

    def try_rung(rung: int, beside: int | None) -> float:
        start, steps = (None, _FIRST_RUNG_STEPS) if beside is None else (states[beside], _RUNG_STEPS)
        states[rung] = state_after(steps, tv.iterate(base * factor_of(rung), start, rough=rough))
        return split.score(tv.problem.in_units(states[rung].x)).smooth

    return base * climb(try_rung, _weighting(split.conditions.geometry).lowest_rung).factor
