"""A slice, or a slab of several, as the solvers take it: lengths in pixels, data of unit size, single precision."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import cast

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.support import solid_rim, support_mask
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.slab import Sinogram
from ctrecon.projectors import invert, make_projector
from ctrecon.projectors.base import Projector
from ctrecon.projectors.basis import PIXELS, SmoothBasis
from ctrecon.projectors.coverage import coverage
from ctrecon.projectors.ramp import RampFilter, roughness
from ctrecon.projectors.windows import PLAIN
from ctrecon.runtime.arrays import norm, peak
from ctrecon.solvers.cgls import cgls
from ctrecon.solvers.problem import Constraints, Operator, Preconditioner, Problem

ProjectorFactory = Callable[[Geometry, Grid, str], Projector]

_MOST_PILOT_STEPS = 20
_RESIDUAL_VIEWS = 12
_LEAST_COVERAGE = 0.2  # lower weights would slow the steps


@dataclass(frozen=True, eq=False)
class Pilot:
    """A rough least-squares image."""

    image: Array
    unfittable: float  # the norm of its residual: the part of the data that no image fits


@dataclass(frozen=True)
class _Weighted:
    projector: Operator
    scales: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.projector.shape

    def matvec(self, image: Array) -> Array:
        return self.projector.matvec(image) * self.scales

    def rmatvec(self, sinogram: Array) -> Array:
        return self.projector.rmatvec(sinogram * self.scales)


@dataclass(frozen=True)
class _Stretched:
    """For unknowns that are the image over ``factors``."""

    operator: Operator
    factors: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def matvec(self, unknowns: Array) -> Array:
        return self.operator.matvec(unknowns * self.factors)

    def rmatvec(self, sinogram: Array) -> Array:
        return self.operator.rmatvec(sinogram) * self.factors


@dataclass(frozen=True)
class _Blurred:
    """For unknowns whose blur is the image."""

    system: Problem
    blur: Callable[[Array], Array]

    @property
    def shape(self) -> tuple[int, int]:
        return self.system.shape

    def matvec(self, unknowns: Array) -> Array:
        return self.system.matvec(self.system.constraints.restrict(self.blur(unknowns)))

    def rmatvec(self, sinogram: Array) -> Array:
        return self.blur(self.system.rmatvec(sinogram))


class SliceProblem:
    """Weights enter by scaling each ray's row of the system by their root."""

    def __init__(self, conditions: Conditions, sinogram: Sinogram, projectors: ProjectorFactory = make_projector):
        pixel = conditions.grid.pixel_size
        self.conditions = conditions
        self.sinogram = sinogram
        self.geometry = conditions.geometry.measured_in(pixel)
        self.grid = replace(conditions.grid, pixel_size=1.0, radius=conditions.grid.radius / pixel)
        self.projector = projectors(self.geometry, self.grid, conditions.projector)
        if conditions.view_by_view:
            self.projector = self.projector.view_by_view()
        self.data_unit = peak(sinogram.values) or 1.0
        self.image_unit = self.data_unit / pixel
        self.target: Array = (sinogram.values / self.data_unit).astype(conditions.precision, copy=False).ravel()
        self._scales: Array | None = None
        if sinogram.weights is not None:
            self._scales = np.sqrt(sinogram.weights).astype(conditions.precision, copy=False).ravel()
        self.rays = sinogram.ray_count
        self.system = self._weighted_system()
        self.data_norm = norm(self.system.data)

    def _constraints(self) -> Constraints:
        knowledge = self.conditions.knowledge
        support = support_mask(self.conditions, self.sinogram)
        solid = solid_rim(self.conditions, self.sinogram)
        return Constraints(
            nonnegative=knowledge.nonnegative,
            bound=knowledge.upper_bound / self.image_unit if knowledge.upper_bound else None,
            support=None if support is None else support.ravel(),
            solid=None if solid is None else solid.ravel(),
        )

    def _weighted_system(self) -> Problem:
        if self._scales is None:
            return Problem(self.projector, self.target, constraints=self._constraints())
        operator = _Weighted(self.projector, self._scales)
        return Problem(operator, self.target * self._scales, constraints=self._constraints())

    def in_units(self, x: Array) -> Array:
        """A solver's vector as an image of attenuation values, on the solve grid."""
        return x.reshape(self.grid.shape) * np.asarray(self.image_unit, x.dtype)

    def relative_residual(self, x: Array) -> float:
        """Unweighted, over the good rays. In a cone a few views stand for all, which would take as long as FDK."""
        projector = self.projector
        views = slice(None)
        if self.geometry.is_slanted:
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
        """The norm of the white noise, as given or as estimated."""
        if self.conditions.given_noise is not None:
            return self.conditions.given_noise * self.data_norm
        return self.conditions.deviation / self.data_unit * self.rays**0.5

    @property
    def relative_noise(self) -> float:
        return self.noise / (self.data_norm or 1.0)

    @property
    def rays_a_pixel(self) -> float:
        """One from each view, or more where the rays lie closer than the pixels."""
        return self.geometry.views * max(1.0, 1 / self.geometry.ray_spacing)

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
        return lambda gap, level: undo * ramp(undo * gap, level / light**2, rough / light**2)

    @property
    def watched(self) -> slice | Array | None:
        """The part of the flat image that must settle: a margin may go on changing."""
        kept = self.conditions.kept
        if self.geometry.is_slanted or not self.conditions.truncated:
            return kept
        in_the_field = np.broadcast_to(self.grid.disc(self.geometry.field_radius), self.grid.shape).ravel()
        watched = np.zeros_like(in_the_field)
        watched[kept or slice(None)] = in_the_field[kept or slice(None)]
        return watched

    def roughness(self, weight: float) -> Callable[[Array], Array]:
        """The map that excuses misfit in the finest detail, at the good rays."""
        good = None if self._scales is None else self._scales > 0

        def apply(multiplier: Array) -> Array:
            excused = roughness(multiplier.reshape(self.geometry.data_shape), weight).ravel()
            return excused if good is None else excused * good

        return apply

    def inverted(self, window: str = PLAIN, by_interpolation: bool = False) -> Array:
        """By filtered back-projection."""
        values = self.target.reshape(self.geometry.data_shape)
        by_slices = not by_interpolation and self.projector.model == "fourier"
        image = invert(values, self.geometry, self.grid, self.conditions.truncated, window, by_slices)
        return self.system.constraints.enforce(image.ravel())

    def rough_image(self) -> Array:
        """In a cone FDK's, which is quicker than the pilot, and carries the object on into the slab's margin."""
        return self.inverted() if self.geometry.is_slanted else self.pilot.image

    def blurred(self, unknowns: Array, basis: SmoothBasis) -> Array:
        if not basis.width:
            return unknowns
        return basis.blur(unknowns.reshape(self.grid.shape), self.geometry.slice_spacing).ravel()

    def _system_on(self, basis: SmoothBasis) -> Problem:
        if not basis.width:
            return self.system
        projector = self.projector.on_basis(basis) if self.system.constraints.support is None else None
        if projector is None:
            return replace(self.system, operator=_Blurred(self.system, partial(self.blurred, basis=basis)))
        return replace(self.system, operator=projector if self._scales is None else _Weighted(projector, self._scales))

    def evened(self, p: float, basis: SmoothBasis = PIXELS) -> tuple[Problem, Array | None]:
        """The system in which each voxel counts in the lp norm as far as it is seen; and the image over its unknowns.

        In the plain norm, the matter that few views see would be moved to the first slices that all views see.
        """
        system = self._system_on(basis)
        if not self.geometry.is_slanted:
            return system, None
        factors = coverage(cast(ConeBeam, self.geometry), self.grid).ravel()
        np.maximum(factors, _LEAST_COVERAGE, out=factors)
        factors **= -1 / p
        return replace(system, operator=_Stretched(system.operator, factors)), factors

    @cached_property
    def pilot(self) -> Pilot:
        """The steps end once the residual is below the noise, or has stopped falling."""
        pilot = Pilot(self.system.zeros(), self.data_norm)
        system, factors = self.evened(2.0)
        steps = cgls(replace(system, precondition=self.preconditioner()))
        for step, (image, residual) in enumerate(islice(steps, _MOST_PILOT_STEPS), 1):
            misfit = norm(residual)
            has_stalled = misfit > 0.9 * pilot.unfittable
            pilot = Pilot(image, min(pilot.unfittable, misfit))
            fits = pilot.unfittable < self.noise / 1.05
            if (step >= 2 and fits) or (step >= 4 and has_stalled):
                break
        return pilot if factors is None else replace(pilot, image=pilot.image * factors)
