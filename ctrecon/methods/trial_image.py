"""A quick total-variation image, by which some corrections tell the detector's faults from the object."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from ctrecon.estimates.noise import aliasing_deviation, ray_deviation
from ctrecon.estimates.noise_spectrum import WHITE
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.prior_iteration import PriorIteration, state_after
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.projections import Projections
from ctrecon.projectors.table import ProjectorFactory, make_projector
from ctrecon.solvers.problem import Slack, State

_STRIPE_STEPS = 10, 45  # stronger stripes take more
_GAP_STEPS = 40
_STRIPE_ALLOWANCE = 3.0  # TV is a threshold, so the allowance grows with the stripes' size and not with its square


@dataclass(frozen=True, eq=False)
class TvTrial:
    """It depends on the slice alone: not on the method, its options, or the other slices."""

    conditions: Conditions  # without constraints; the noise is measured in each sinogram
    projectors: ProjectorFactory = make_projector
    found: dict[Hashable, Array] = field(default_factory=dict)  # stripes, since a row may be tried and then solved

    @property
    def geometry(self) -> Geometry:
        return self.conditions.geometry

    def _iteration(self, row: Projections) -> PriorIteration:
        plain = replace(self.conditions, deviation=ray_deviation(row), spectrum=WHITE)
        return PriorIteration(BlockProblem(plain, row, self.projectors), None)

    def reprojection(self, row: Projections) -> Array:
        tv = self._iteration(row)
        problem = tv.problem
        weight, rough = tv.natural_weights(aliasing_deviation(row.values[:, 0], problem.conditions.deviation))
        image = state_after(_GAP_STEPS, tv.iterate(tv.total_variation(), weight, rough=rough)).x
        return problem.projector.matvec(image).reshape(row.values.shape) * problem.data_unit

    def stripes(self, row: Projections, size: float) -> Array:
        digest = hashlib.sha1(row.weighted_values.tobytes(), usedforsecurity=False).digest()
        key = digest, size, self.geometry, self.conditions.grid
        if key not in self.found:
            self.found[key] = self._stripes(row, size)
        return self.found[key]

    def _stripes(self, row: Projections, size: float) -> Array:
        """A stripe is noise that all views share, so each column's mean residual gets a slack of its own."""
        tv = self._iteration(row)
        problem = tv.problem
        sinogram = row.values[:, 0]
        shape = sinogram.shape
        noise = problem.conditions.deviation
        aliasing = aliasing_deviation(sinogram - sinogram.mean(axis=0), noise)
        weight, rough = tv.natural_weights(aliasing, noise)
        slack = tv.slack(weight)
        allowance = _STRIPE_ALLOWANCE * size * shape[0] ** 0.5 / max(np.hypot(noise, aliasing), size / 10)

        scales = np.sqrt(row.weights[:, 0], dtype=np.float32)
        squares = np.maximum((scales**2).sum(axis=0), 1e-9)

        def column_means(rays: Array) -> Array:
            return (scales * rays.reshape(shape)).sum(axis=0) / squares

        def shared(rays: Array) -> Array:
            return (scales * column_means(rays)).ravel()

        ramp = problem.preconditioner(rough * slack / tv.solver.curvature)
        excused_detail = problem.roughness(rough * slack)

        def precondition(gap: Array, level: float) -> Array:
            common = shared(gap)
            own = ramp(gap - common, level)
            return own - shared(own) + shared(ramp(common, level * (1 + allowance)))

        def excused(multiplier: Array) -> Array:
            return excused_detail(multiplier) + np.float32(allowance * slack) * shared(multiplier)

        # From an empty image, all that is round about the axis would stay in the slack for many steps.
        nothing = np.zeros_like(problem.target)
        start = State(0, problem.pilot.image, nothing, nothing, slack, nothing)
        rule = Slack(least=slack, most=slack, model_error=excused)
        states = tv.solver.iterate(replace(tv.system, precondition=precondition), tv.total_variation(), rule, start)
        residual = state_after(int(np.clip(allowance / 4, *_STRIPE_STEPS)), states).residual
        return column_means(residual).astype(float) * problem.data_unit * allowance / (1 + allowance)
