"""The misfit of the best coarse image of a few sinograms, under any geometry that may be theirs."""

import math
from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.survey.moments import Consistency, polynomials
from ctrecon.survey.views import Views

_MOST_VIEWS = 180
_DEGREES = 10
_SMOOTH_TERMS = 36
_FEWEST_KEPT = 0.6  # of a fan's views, which lose the ends of their arc when they are rebinned
_CLEAR = 3.0  # times the energy of the noise
_CENTER_STEP = 0.05  # bins


@dataclass(frozen=True)
class Misfit:
    """Each is relative to the norm of the data."""

    smooth: float  # the part that changes slowly from view to view, as that of a wrong geometry or scale does
    noise: float  # what noise and aliasing give of that part
    total: float  # the whole, less the share of the noise

    @property
    def is_clear(self) -> bool:
        return self.smooth**2 > _CLEAR * self.noise**2

    @property
    def excess(self) -> float:
        return math.sqrt(max(self.smooth**2 - self.noise**2, 0))


def _smooth_basis(angles: Array) -> Array:
    """Orthonormal cosines over the views in the order of their angles."""
    ranks = np.argsort(np.argsort(angles))
    waves = np.cos(np.pi * np.outer((ranks + 0.5) / ranks.size, np.arange(min(_SMOOTH_TERMS, ranks.size))))
    return waves / np.linalg.norm(waves, axis=0)


@dataclass(frozen=True, eq=False)
class Trial:
    """``sinograms`` is ``(rows, views, bins)``, with air at zero."""

    sinograms: Array
    geometry: Geometry
    cut: bool  # the object reaches past an end of the detector
    noise: float  # of one ray, at most: with all that aliasing could add

    @property
    def _degrees(self) -> int:
        return max(2, min(_DEGREES, self.geometry.views // 4))

    def _as_parallel(self) -> tuple[Array, Array]:
        """At most `_MOST_VIEWS` views of parallel rays, which are unevenly spaced in a fan; and their angles."""
        geometry = self.geometry
        some = slice(None, None, math.ceil(geometry.views / _MOST_VIEWS))
        if geometry.rays_are_parallel:
            return self.sinograms[:, some], geometry.angles_deg[some]
        tilts = np.rad2deg(geometry.tilts())
        views = [Views.of(sinogram, geometry.angles_deg) for sinogram in self.sinograms]
        angles = views[0].angles[some]
        if not views[0].full_turn:
            angles = angles[(angles >= tilts.max()) & (angles <= views[0].angles[-1] + tilts.min())]
        if angles.size < max(4, _FEWEST_KEPT * views[0].angles[some].size):
            return self.sinograms[:, :0], angles[:0]
        return np.stack([each.at(angles[:, None] - tilts) for each in views]), angles

    def _conditions(self, angles: Array) -> Consistency:
        return Consistency(self.geometry, angles, self.cut, self._degrees, rebinned=True)

    def misfit(self) -> Misfit | None:
        """None if any object could have cast these views."""
        rays, angles = self._as_parallel()
        if not angles.size:
            return None
        conditions = self._conditions(angles)
        basis = _smooth_basis(angles)
        smooth_freedom = len(rays) * conditions.freedom_within(basis)
        rough_freedom = len(rays) * conditions.freedom - smooth_freedom
        if smooth_freedom < len(rays) * self._degrees:
            return None
        sums = rays @ polynomials(self.geometry, self.cut, self._degrees)
        size = np.sum(sums**2) or 1.0
        left = conditions.misfit(sums)
        total = np.sum(left**2)
        smooth = np.sum((basis.T @ left) ** 2)
        variance = self.noise**2
        if rough_freedom > 4 * self._degrees:  # then the rough part measures the noise better
            variance = min(variance, (total - smooth) / rough_freedom)
        by_noise = (smooth_freedom + rough_freedom) * self.noise**2
        return Misfit(*np.sqrt(np.maximum([smooth, smooth_freedom * variance, total - by_noise], 0) / size).tolist())

    def centred(self) -> "Trial":
        """With the centre that fits best."""
        rays, angles = self._as_parallel()
        if not angles.size:
            return self
        conditions = self._conditions(angles)
        basis = _smooth_basis(angles)
        geometry = self.geometry

        def left_over(center: float) -> Array:
            weights = polynomials(geometry.changed(center=center), self.cut, self._degrees)
            return (basis.T @ conditions.misfit(rays @ weights)).ravel()

        center = geometry.center
        for _ in range(4):
            here = left_over(center)
            slope = (left_over(center + _CENTER_STEP) - here) / _CENTER_STEP
            step = -float(slope @ here / (slope @ slope + 1e-300))
            center = float(np.clip(center + step, 2, geometry.bins - 3))
            if abs(step) < 0.3:
                break
        return Trial(self.sinograms, geometry.changed(center=center), self.cut, self.noise)

    def best_multiple_of(self, addition: Array) -> float:
        """The factor on ``addition``, an array like the sinograms, that makes their sum fit best for its size."""
        rays, angles = self._as_parallel()
        added, _ = Trial(addition, self.geometry, self.cut, 0.0)._as_parallel()
        weights = polynomials(self.geometry, self.cut, self._degrees)
        sums = np.stack([rays @ weights, added @ weights])
        left = (_smooth_basis(angles).T @ self._conditions(angles).misfit(sums)).reshape(2, -1)
        sums = sums.reshape(2, -1)
        values, vectors = np.linalg.eig(np.linalg.pinv(sums @ sums.T) @ (left @ left.T))
        own, other = vectors[:, np.argmin(values.real)].real
        return float(other / own) if own else 0.0
