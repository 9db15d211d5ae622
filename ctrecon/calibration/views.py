"""A sinogram read between its views: opposite rays, and an even half turn."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.mirror import mirror_match
from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.resampling import gaussian_blur

MOST_SEAM_VIEWS = 360
FEWEST_BINS = 16
_MOST_OPPOSITE_VIEWS = 90
_LEAST_OVERLAP = 25.0  # degrees of opposite views worth comparing


@dataclass(frozen=True)
class Views:
    """A sinogram that can be read at any angle within its arc; angles count from its first view."""

    angles: Array
    rows: Array
    full_turn: bool

    @classmethod
    def of(cls, sinogram: Array, angles_deg: Array) -> "Views":
        start, arc = covered_arc(angles_deg)
        angles, first = np.unique(np.round((angles_deg - start + 1e-4) % 360, 5), return_index=True)
        full_turn = angles.size > 3 and 360 - arc <= 2.01 * np.quantile(np.diff(angles), 0.9)
        return cls(angles - angles[0], sinogram[first], bool(full_turn))

    def at(self, angles: Array) -> Array:
        """Views at ``(views, 1)`` angles, or each column at its own with ``(views, bins)``: cubic interpolation."""
        count = self.angles.size
        angles = angles % 360
        place = np.interp(angles, np.append(self.angles, 360), np.arange(count + 1))
        first = np.floor(place).astype(int) - 1
        if not self.full_turn:
            first = np.clip(first, 0, count - 4)
        turns, indices = np.divmod(first + np.arange(4)[:, None, None], count)
        nodes = self.angles[indices] + 360 * turns
        # Two close views and a far one would make a cubic swing; fall back on a line there.
        gaps = np.diff(nodes, axis=0)
        even = gaps.min(axis=0) > 0.3 * gaps.max(axis=0)
        distances = angles - nodes
        result = np.zeros((len(angles), *self.rows.shape[1:]), self.rows.dtype)
        for i, index in enumerate(indices):
            cubic = math.prod(distances[other] / (nodes[i] - nodes[other]) for other in range(4) if other != i)
            weight = np.where(even, cubic, np.maximum(1 - np.abs(place - first - i), 0)).astype(result.dtype)
            if self.rows.ndim == 3:  # all rows of the detector share the weights
                result += weight[:, None] * np.take_along_axis(self.rows, index[:, None], 0)
            elif np.abs(weight).max() > 1e-4:
                result += weight * (
                    self.rows[index[:, 0]] if index.shape[1] == 1 else np.take_along_axis(self.rows, index, 0)
                )
        return result


def opposite_pairs(views: Views, geometry: Geometry) -> tuple[Array, Array] | None:
    """Views, and for each the rays that its mirror image should equal."""
    fan = 0.0 if geometry.rays_are_parallel else 2 * np.rad2deg(geometry.fan_angles())
    last = 360.0 if views.full_turn else views.angles[-1] - 180 - np.abs(fan).max()
    if last < _LEAST_OVERLAP:
        return None
    chosen = np.flatnonzero(views.angles <= last)
    chosen = chosen[:: math.ceil(chosen.size / _MOST_OPPOSITE_VIEWS)]
    return views.rows[chosen], views.at(views.angles[chosen, None] + 180 - fan)


def opposite_mismatch(sinogram: Array, geometry: Geometry) -> float | None:
    """How badly opposite rays agree at the best centre; None if there are none."""
    views = Views.of(sinogram, geometry.angles_deg)
    pairs = opposite_pairs(views, geometry) if views.angles.size >= 8 else None
    if pairs is None:
        return None
    _, mismatch = mirror_match(gaussian_blur(pairs[0], 1.5), gaussian_blur(pairs[1], 1.5))
    return mismatch


def as_parallel(views: Views, geometry: Geometry) -> tuple[Views, slice] | None:
    """A fan's short scan sorted into parallel views, of those middle bins that then cover half a turn."""
    fan = np.rad2deg(geometry.fan_angles())
    kept = np.flatnonzero(np.abs(fan) <= (views.angles[-1] - 180) / 2)
    if kept.size < FEWEST_BINS:
        return None
    bins = slice(int(kept[0]), int(kept[-1]) + 1)
    span = views.angles[-1] - np.ptp(fan[bins])
    angles = np.linspace(0, span, 1 + np.count_nonzero(views.angles < span))
    rows = replace(views, rows=views.rows[:, bins]).at(angles[:, None] + fan[bins].max() - fan[bins])
    return Views(angles, rows, False), bins


def half_turn(views: Views) -> Array | None:
    """Evenly spaced views over half a turn, if the scan leaves no large part of it out."""
    span = views.angles[-1]
    steps = np.diff(views.angles)
    if 180 - span > max(1.6 * np.median(steps), 3.0):
        return None
    count = int(np.count_nonzero(views.angles < 179.99))
    if span < 179.99:
        count = min(count, int(180 / (180 - span) + 0.01))
    if count > MOST_SEAM_VIEWS:  # average neighbours rather than drop them
        group = math.ceil(count / MOST_SEAM_VIEWS)
        count -= count % group
        return views.at(np.arange(count)[:, None] * (180 / count)).reshape(count // group, group, -1).mean(axis=1)
    return views.at(np.arange(count)[:, None] * (180 / count)) if count >= 8 else None
