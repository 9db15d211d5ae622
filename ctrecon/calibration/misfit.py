"""The misfit of the best coarse image of each of a few rows, under any geometry that may be theirs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctrecon.calibration.moments import Consistency, polynomials
from ctrecon.calibration.views import Views
from ctrecon.model.angles import even_step
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry, unbinned_index

_MOST_VIEWS = 240
_MOST_BINS = 96
_DEGREES = 14
_SMOOTH_TERMS = 36
_FEWEST_KEPT = 0.6  # of a fan's views, which lose the ends of their arc when they are rebinned
_CENTER_STEP = 0.05  # bins
CLEAR = 3.0  # one energy must be this many times another to count as evidence
EXPLAINED = 0.5  # of a misfit is left at most by its true cause
SIGNIFICANT = 20.0  # times the share that one number has in the misfit
AS_GOOD = 1.1  # times the least misfit: a freer hypothesis gains that much from any flaw of a real detector


@dataclass(frozen=True)
class Misfit:
    """The sizes are relative to the norm of the data."""

    smooth: float  # the part that changes slowly from view to view, as that of a wrong geometry or scale does
    freedom: float  # how many numbers make it up
    noise: float  # what the noise gives of it
    most_noise: float  # the same, if all the finest detail is aliased
    total: float  # the whole, less the share of the noise
    change: float  # of the data from view to view, for comparison
    turns: bool  # that change is more than noise; if not, the views cannot show their angles

    @property
    def excess(self) -> float:
        return math.sqrt(max(self.smooth**2 - self.noise**2, 0))

    @property
    def is_clear(self) -> bool:
        return self.smooth**2 > CLEAR * self.noise**2

    def explains(self, before: float, noise: float) -> bool:
        """Whether it is less than another smooth misfit beyond chance, and by most of what exceeds the noise."""
        gain = before**2 - self.smooth**2
        left = self.smooth**2 - (AS_GOOD * min(noise, self.noise)) ** 2
        return gain > max(SIGNIFICANT * self.smooth**2 / self.freedom, CLEAR * left)


def _smooth_basis(angles: Array) -> Array:
    """Orthonormal cosines over the views in the order of their angles."""
    ranks = np.argsort(np.argsort(angles))
    waves = np.cos(np.pi * np.outer((ranks + 0.5) / ranks.size, np.arange(min(_SMOOTH_TERMS, ranks.size))))
    return waves / np.linalg.norm(waves, axis=0)


@dataclass(frozen=True, eq=False)
class _Rays:
    """Views of parallel rays, which are unevenly spaced if they come from a fan."""

    values: Array  # a sinogram for each row
    conditions: Consistency
    smooth_basis: Array

    def smooth_misfit(self, sums: Array) -> Array:
        return self.smooth_basis.T @ self.conditions.misfit(sums)


def _degrees(geometry: Geometry) -> int:
    return max(2, min(_DEGREES, geometry.views // 4))


def _as_parallel(values: Array, geometry: Geometry, cut: bool) -> _Rays | None:
    """None if too few of a fan's views are left."""
    some = slice(None, None, math.ceil(geometry.views / _MOST_VIEWS))
    angles, rebinned = geometry.angles_deg[some], values[some]
    if geometry.rays_are_parallel and some.step > 1 and even_step(geometry.angles_deg):  # means keep all the photons
        runs = np.arange(geometry.views // some.step * some.step).reshape(-1, some.step)
        angles, rebinned = geometry.angles_deg[runs].mean(axis=1), values[runs].mean(axis=1)
    elif not geometry.rays_are_parallel:
        fan_angles = np.rad2deg(geometry.fan_angles())
        views = Views.of(values, geometry.angles_deg)
        angles = views.angles[some]
        if not views.full_turn:
            angles = angles[(angles >= fan_angles.max()) & (angles <= views.angles[-1] + fan_angles.min())]
        if angles.size < max(4, _FEWEST_KEPT * views.angles[some].size):
            return None
        rebinned = views.at(angles[:, None] - fan_angles)
    conditions = Consistency(geometry, angles, cut, _degrees(geometry), rebinned=True)
    return _Rays(rebinned.swapaxes(0, 1), conditions, _smooth_basis(angles))


@dataclass(frozen=True, eq=False)
class CoarseFit:
    """With so few bins that hundreds of hypotheses can be tried."""

    values: Array  # ``(views, rows, bins)``, with air at zero
    geometry: Geometry
    cut: bool  # the object reaches past an end of the detector
    noise: float  # of one ray, at most: with all that aliasing could add
    binning: int  # of the scan's bins, in each of these
    rays: _Rays | None

    @classmethod
    def of(cls, values: Array, geometry: Geometry, cut: bool, noise: float) -> "CoarseFit":
        factor = math.ceil(geometry.bins / _MOST_BINS)
        bins = geometry.bins // factor
        values = values[..., : bins * factor].reshape(*values.shape[:2], bins, factor).mean(axis=3)
        geometry = geometry.binned(factor)
        return cls(values, geometry, cut, noise / factor**0.5, factor, _as_parallel(values, geometry, cut))

    def under(self, geometry: Geometry) -> "CoarseFit":
        return replace(self, geometry=geometry, rays=_as_parallel(self.values, geometry, self.cut))

    def rescaled(self, values: Array, noise: float) -> "CoarseFit":
        return replace(self, values=values, noise=noise).under(self.geometry)

    def about(self, center: float) -> "CoarseFit":
        """``center`` counts these bins."""
        geometry = self.geometry.changed(center=center)
        if geometry.rays_are_parallel and not self.cut:  # then the conditions do not depend on the centre
            return replace(self, geometry=geometry)
        return self.under(geometry)

    @property
    def center(self) -> float:
        """In the scan's own bins."""
        return unbinned_index(self.geometry.center, self.binning)

    @property
    def _degrees(self) -> int:
        return _degrees(self.geometry)

    def _sums(self, rays: _Rays, center: float) -> Array:
        return rays.values @ polynomials(self.geometry.changed(center=center), self.cut, self._degrees)

    @cached_property
    def misfit(self) -> Misfit | None:
        """None if any object could have cast these views."""
        rays = self.rays
        if rays is None:
            return None
        rows = len(rays.values)
        freedom = rows * rays.conditions.freedom
        smooth_freedom = rows * rays.conditions.freedom_within(rays.smooth_basis)
        if smooth_freedom < rows * self._degrees:
            return None
        sums = self._sums(rays, self.geometry.center)
        total = np.sum(rays.conditions.misfit(sums) ** 2)
        smooth = np.sum(rays.smooth_misfit(sums) ** 2)
        variance = self.noise**2
        if freedom - smooth_freedom > 4 * self._degrees:  # then the rough part measures the noise better
            variance = min(variance, (total - smooth) / (freedom - smooth_freedom))

        change = np.sum((sums - sums.mean(axis=1, keepdims=True)) ** 2)

        def relative(energy: float) -> float:
            return math.sqrt(max(energy, 0) / (np.sum(sums**2) or 1.0))

        return Misfit(
            smooth=relative(smooth),
            freedom=smooth_freedom,
            noise=relative(smooth_freedom * variance),
            most_noise=relative(smooth_freedom * self.noise**2),
            total=relative(total - freedom * self.noise**2),
            change=relative(change),
            turns=bool(change > CLEAR * sums.size * variance),
        )

    @property
    def smooth_misfit(self) -> float:
        return np.inf if self.misfit is None else self.misfit.smooth

    def centred(self) -> "CoarseFit":
        """With the centre that fits best."""
        rays = self.rays
        if rays is None:
            return self
        center = self.geometry.center
        for _ in range(4):
            here, beside = (rays.smooth_misfit(self._sums(rays, center + by)).ravel() for by in (0, _CENTER_STEP))
            slope = (beside - here) / _CENTER_STEP
            step = -float(slope @ here / (slope @ slope + 1e-300))
            center = float(np.clip(center + step, 2, self.geometry.bins - 3))
            if abs(step) < 0.3:
                break
        return self.about(center)

    def unexplained(self, values: Array) -> Array:
        """Of an array like the values, the slow part that no object explains. It is empty if any would do."""
        rays = _as_parallel(values, self.geometry, self.cut) if self.misfit else None
        return np.zeros(0) if rays is None else rays.smooth_misfit(self._sums(rays, self.geometry.center)).ravel()

    def best_multiple_of(self, addition: Array) -> float:
        """The factor on ``addition``, an array like the values, that makes their sum fit best for its size."""
        rays = self.rays
        added = _as_parallel(addition, self.geometry, self.cut)
        if rays is None or added is None:
            return 0.0
        sums = np.stack([self._sums(each, self.geometry.center) for each in (rays, added)])
        left = rays.smooth_misfit(sums).reshape(2, -1)
        sums = sums.reshape(2, -1)
        values, vectors = np.linalg.eig(np.linalg.pinv(sums @ sums.T) @ (left @ left.T))
        own, other = vectors[:, np.argmin(values.real)].real
        return float(other / own) if own else 0.0
