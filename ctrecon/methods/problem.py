"""A block as the solvers take it: lengths in pixels, data of unit size, single precision."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.support import solid_rim, support_mask
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.projections import Projections
from ctrecon.projectors.basis import PIXELS, SmoothBasis
from ctrecon.projectors.ramp import RampFilter, roughness
from ctrecon.projectors.table import ProjectorFactory, make_projector
from ctrecon.projectors.windows import PLAIN
from ctrecon.runtime.arrays import norm, peak
from ctrecon.solvers.cgls import cgls
from ctrecon.solvers.operators import Composed, times
from ctrecon.solvers.problem import Constraints, Operator, Preconditioner, Problem

_MOST_PILOT_STEPS = 20
_RESIDUAL_VIEWS = 12


@dataclass(frozen=True, eq=False)
class Pilot:
    """A rough least-squares image."""

    image: Array
    unfittable: float  # the norm of its residual: the part of the data that no image fits


class Preconditioned(NamedTuple):
    system: Problem
    factors: Array | None = None  # the volume over the system's unknowns
    taper: Array | None = None  # for each row; it undoes the weight that the factors add to the outer ones


class BlockProblem:
    """Weights enter by scaling each ray's row of the system by their root."""

    def __init__(self, conditions: Conditions, projections: Projections, projectors: ProjectorFactory = make_projector):
        pixel = conditions.grid.pixel_size
        self.conditions = conditions
        self.projections = projections
        self.geometry = conditions.geometry.measured_in(pixel)
        self.grid = replace(conditions.grid, pixel_size=1.0, radius=conditions.grid.radius / pixel)
        self.projector = projectors(self.geometry, self.grid, conditions.projector)
        if conditions.view_by_view:
            self.projector = self.projector.view_by_view()
        self.rays_cross_slices = conditions.coupling is Coupling.RAYS
        self.data_unit = peak(projections.values) or 1.0
        self.image_unit = self.data_unit / pixel
        self._scales: Array | None = None
        if projections.is_weighted:
            self._scales = np.sqrt(projections.weights, dtype=conditions.precision).ravel()
        self.rays = projections.ray_count
        data = self._in_the_unit(projections.values)
        if self._scales is not None:
            data *= self._scales
        self.system = Problem(self._weighted(self.projector), data, constraints=self._constraints())
        self.data_norm = norm(self.system.data)

    def _in_the_unit(self, rays: Array) -> Array:
        return (rays / self.data_unit).astype(self.conditions.precision, copy=False).ravel()

    @property
    def target(self) -> Array:
        """The data without their weights."""
        return self.system.data if self._scales is None else self._in_the_unit(self.projections.values)

    def _constraints(self) -> Constraints:
        knowledge = self.conditions.knowledge
        support = support_mask(self.conditions, self.projections)
        solid = solid_rim(self.conditions, self.projections)
        return Constraints(
            nonnegative=knowledge.nonnegative,
            bound=knowledge.upper_bound / self.image_unit if knowledge.upper_bound else None,
            support=None if support is None else support.ravel(),
            solid=None if solid is None else solid.ravel(),
        )

    def _weighted(self, projector: Operator) -> Operator:
        return projector if self._scales is None else Composed(projector, after=times(self._scales))

    def started(self, guess: Array) -> Array:
        """The caller's first iterate, and the flat ``guess`` where that has no value."""
        start = self.conditions.start
        if start is not None:
            guess = np.where(np.isnan(start.ravel()), guess, start.ravel() / self.image_unit).astype(guess.dtype)
        return self.system.constraints.enforce(guess)

    def in_units(self, x: Array) -> Array:
        """A solver's vector as a volume of attenuation values, on the solve grid."""
        return x.reshape(self.grid.shape) * np.asarray(self.image_unit, x.dtype)

    def relative_residual(self, x: Array) -> float:
        """Unweighted, over the good rays. In a cone a few views stand for all, which would take as long as FDK."""
        projector = self.projector
        views = slice(None)
        if self.rays_cross_slices:
            views = slice(None, None, max(1, self.geometry.views // _RESIDUAL_VIEWS))
            projector = make_projector(self.geometry.with_views(views), self.grid)

        def of_views(rays: Array) -> Array:
            return rays.reshape(self.geometry.views, -1)[views].ravel()

        target = of_views(self.target)
        residual = target - projector.matvec(x)
        if self._scales is not None:
            good = of_views(self._scales) > 0
            residual = residual[good]
            target = target[good]
        return norm(residual) / (norm(target) or 1.0)

    @property
    def noise(self) -> float:
        """The norm of the noise, as given or as estimated."""
        if self.conditions.given_noise is not None:
            return self.conditions.given_noise * self.data_norm
        return self.conditions.deviation / self.data_unit * self.rays**0.5

    @property
    def relative_noise(self) -> float:
        return self.noise / (self.data_norm or 1.0)

    @property
    def signal(self) -> float:
        """The root-mean-square value of a ray."""
        return float(self.data_norm * self.data_unit / (self.rays or 1) ** 0.5)

    @property
    def rays_a_pixel(self) -> float:
        """One from each view, or more where the rays lie closer than the pixels."""
        return self.geometry.views_a_voxel * max(1.0, 1 / self.geometry.ray_spacing)

    @property
    def finest_eigenvalue(self) -> float:
        """That of A A' for dense views, at the highest frequency that both the detector and the image hold."""
        return 2 / np.pi * self.rays_a_pixel

    @cached_property
    def _ramp(self) -> RampFilter:
        return RampFilter(self.geometry, self.grid)

    @cached_property
    def _undoing(self) -> tuple[float, Array]:
        """A light ray's scale, and the factors that undo the weights, which do not change what the views share.

        They are undone only down to that ray's, where the slack outweighs the operator.
        """
        assert self._scales is not None
        good = self._scales > 0
        light = float(np.quantile(self._scales[good], 0.1))
        return light, good / np.maximum(self._scales, light)

    def preconditioner(self, rough: float = 0.0, basis: SmoothBasis = PIXELS) -> Preconditioner:
        ramp = RampFilter(self.geometry, self.grid, basis) if basis.width else self._ramp
        if self._scales is None:
            return lambda gap, level: ramp(gap, level, rough)
        light, undo = self._undoing

        def precondition(gap: Array, level: float) -> Array:
            filtered = ramp(undo * gap, level / light**2, rough / light**2)
            filtered *= undo
            return filtered

        return precondition

    @property
    def watched(self) -> slice | Array:
        """The part of the flat image that must settle: a margin may go on changing."""
        kept = self.conditions.kept
        if self.rays_cross_slices or not self.conditions.truncated:
            return kept
        in_the_field = np.broadcast_to(self.grid.disc(self.geometry.field_radius), self.grid.shape).ravel()
        watched = np.zeros_like(in_the_field)
        watched[kept] = in_the_field[kept]
        return watched

    def roughness(self, weight: float) -> Callable[[Array], Array]:
        """The map that excuses misfit in the finest detail, at the good rays."""
        good = None if self._scales is None else self._scales > 0

        def apply(multiplier: Array) -> Array:
            excused = roughness(multiplier.reshape(self.projector.data_shape), weight).ravel()
            return excused if good is None else np.multiply(excused, good, out=excused)

        return apply

    def fbp(self, window: str = PLAIN) -> Array:
        volume = self.projector.fbp(self.target.reshape(self.projector.data_shape), self.conditions.truncated, window)
        return self.system.constraints.enforce(volume.ravel())

    def rough_image(self) -> Array:
        """In a cone FDK's, which is quicker than the pilot, and carries the object on into the slab's margin."""
        return self.fbp() if self.rays_cross_slices else self.pilot.image

    def blurred(self, unknowns: Array, basis: SmoothBasis) -> Array:
        if not basis.width:
            return unknowns
        return basis.blur(unknowns.reshape(self.grid.shape), self.conditions.slice_spacing).ravel()

    def _system_on(self, basis: SmoothBasis) -> Problem:
        if not basis.width:
            return self.system
        constraints = self.system.constraints
        projector = self.projector.on_basis(basis) if constraints.support is None else None
        if projector is not None:
            return replace(self.system, operator=self._weighted(projector))
        within_the_support = Composed(self.system.operator, constraints.restrict)
        return replace(self.system, operator=Composed(within_the_support, partial(self.blurred, basis=basis)))

    def preconditioned(self, p: float, basis: SmoothBasis = PIXELS) -> Preconditioned:
        """The system in which each voxel counts in the lp norm as far as it is seen."""
        system = self._system_on(basis)
        coverage = self.projector.coverage()
        if coverage is None:
            return Preconditioned(system)
        factors = coverage.factors(p)
        return Preconditioned(
            replace(system, operator=Composed(system.operator, times(factors))), factors, coverage.rows
        )

    @cached_property
    def pilot(self) -> Pilot:
        """The steps end once the residual is below the noise, or has stopped falling."""
        pilot = Pilot(self.system.zeros(), self.data_norm)
        system, factors, _ = self.preconditioned(2.0)
        steps = cgls(replace(system, precondition=self.preconditioner()))
        for step, (image, residual) in enumerate(islice(steps, _MOST_PILOT_STEPS), 1):
            misfit = norm(residual)
            has_stalled = misfit > 0.9 * pilot.unfittable
            pilot = Pilot(image, min(pilot.unfittable, misfit))
            fits = pilot.unfittable < self.noise / 1.05
            if (step >= 2 and fits) or (step >= 4 and has_stalled):
                break
        return pilot if factors is None else replace(pilot, image=pilot.image * factors)
