"""How far some views are from being those of any one object.

Weighted with a polynomial of degree k across the detector, a parallel view sums to a trigonometric polynomial of
degree k in its angle (Helgason and Ludwig). What is left of those sums is the misfit of the best coarse image, and no
image need be made.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry

_TAPER_ORDERS = 5  # what a window adds to the degree
_CUT_REACH = 1.5  # of a cut object, in radii of the field of view


def _harmonics(angles: Array, numbers: Array) -> Array:
    """Orthonormal columns, such that the first ones span the first harmonics."""
    phases = np.outer(angles, numbers)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(angles), -1)
    if numbers[0] == 0:
        waves = np.delete(waves, 1, axis=1)
    return np.linalg.qr(waves[:, : len(angles)])[0]


@dataclass(frozen=True, eq=False)
class _Family:
    """The degrees that share their harmonics."""

    degrees: Array
    basis: Array  # (views, terms)
    allowed: Array  # how many terms each degree may have

    @classmethod
    def of(cls, angles: Array, degrees: Array, limits: Array, first: int, step: int) -> Self:
        """The harmonics are ``first``, ``first + step`` and so on, for each degree up to its limit."""
        allowed = 2 * ((limits - first) // step + 1) - (first == 0)
        allowed = np.minimum(allowed, len(angles))
        return cls(degrees, _harmonics(angles, first + step * np.arange(allowed.max() // 2 + 1)), allowed)

    @property
    def mask(self) -> Array:
        """``(terms, degrees)``"""
        return np.arange(self.basis.shape[1])[:, None] < self.allowed


def window_radius(geometry: Geometry, cut: bool) -> float:
    """Of a cut object, only the part counts that the detector sees on both sides of the axis."""
    if not cut:
        return geometry.field_radius
    return max(float(np.abs(geometry.offsets()[[0, -1]]).min()), 2 * geometry.ray_spacing)


def polynomials(geometry: Geometry, cut: bool, count: int) -> Array:
    """``(bins, count)``, each of unit norm."""
    offsets = geometry.offsets()
    places = offsets / window_radius(geometry, cut)
    weights = np.gradient(offsets)
    if cut:
        weights = weights * np.maximum(1 - places**2, 0) ** 2
    columns = legendre.legvander(np.clip(places, -1, 1), count - 1) * weights[:, None]
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


class Consistency:
    """The conditions on the sums of `polynomials`. Arrays of sums are ``(..., views, count)``.

    A fan's views meet looser ones, unless they are rebinned to parallel rays first.
    """

    def __init__(self, geometry: Geometry, angles_deg: Array, cut: bool, count: int, rebinned: bool = False) -> None:
        angles = np.deg2rad(angles_deg)
        degrees = np.arange(count)
        limits = degrees.astype(float)
        if cut:
            limits = (limits + _TAPER_ORDERS) * _CUT_REACH * geometry.field_radius / window_radius(geometry, cut)
        if rebinned or geometry.rays_are_parallel:
            whole = np.ceil(limits).astype(int)
            self._families = [_Family.of(angles, degrees[odd::2], whole[odd::2], odd, 2) for odd in (0, 1)]
        else:
            loosened = 3 + limits * (1 + 3 * geometry.field_radius / geometry.source_radius)
            self._families = [_Family.of(angles, degrees, np.ceil(loosened).astype(int), 0, 1)]
        self.freedom = sum(int((len(angles) - family.allowed).sum()) for family in self._families)

    def misfit(self, sums: Array) -> Array:
        """What no object explains."""
        left = np.empty_like(sums)
        for family in self._families:
            own = sums[..., family.degrees]
            left[..., family.degrees] = own - family.basis @ (family.basis.T @ own * family.mask)
        return left

    def freedom_within(self, basis: Array) -> float:
        """How much of `freedom` lies in the span of some orthonormal columns."""
        allowed = sum(
            np.sum((family.basis.T @ basis) ** 2, axis=1) @ family.mask.sum(axis=1) for family in self._families
        )
        return float(sum(len(family.degrees) for family in self._families) * basis.shape[1] - allowed)
