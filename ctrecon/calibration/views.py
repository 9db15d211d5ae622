"""A sinogram read between its views, and compared with its mirror image, as opposite rays see it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.resampling import gaussian_blur

MOST_SEAM_VIEWS = 360
FEWEST_BINS = 16
_MOST_OPPOSITE_VIEWS = 90
LEAST_OVERLAP = 25.0  # degrees of opposite views worth comparing


def mismatch(first: Array, second: Array) -> float:
    """The squared difference of two sets of views relative to their variance: 0 if equal, about 1 if unrelated."""
    return float(np.mean((first - second) ** 2) / (first.var() + second.var() or 1.0))


def mirror_costs(first: Array, second: Array, reach: float) -> tuple[Array, Array, Array]:
    """For each half bin as the mirror: the `mismatch` in the overlap, and the share of it that only guards against air.

    The third array has the indices of those within ``reach`` detector widths of the middle.
    """
    rows, bins = first.shape
    level = first.mean()
    first = first - level
    second = second - level
    twice = np.arange(2 * bins - 1)  # twice the mirror's position
    low = np.maximum(twice - bins + 1, 0)
    high = np.minimum(twice, bins - 1) + 1

    def over_overlap(values: Array) -> Array:
        running = np.concatenate([[0], np.cumsum(values.sum(axis=0))])
        return running[high] - running[low]

    spectra = np.fft.rfft(first, 2 * bins) * np.fft.rfft(second, 2 * bins)
    squares = over_overlap(first**2 + second**2)
    variance = squares - over_overlap(first + second) ** 2 / (2 * rows * (high - low))
    guard = 1e-3 * variance.max() + 1e-300  # air matches air anywhere, and must not count as a match
    costs = (squares - 2 * np.fft.irfft(spectra.sum(axis=0))[:-1] + guard) / (np.maximum(variance, 0) + guard)
    allowed = np.flatnonzero(np.abs(twice - bins + 1) <= min(2 * reach * bins, bins - 2))
    return costs, guard / (np.maximum(variance, 0) + guard), allowed


def mirror_match(first: Array, second: Array, reach: float = 0.35) -> tuple[float, float]:
    """The bin about which ``second`` mirrors ``first`` best, and the `mismatch` where they then overlap."""
    costs, guards, allowed = mirror_costs(first, second, reach)
    best = allowed[np.argmin(costs[allowed])]
    before, cost, after = costs[best - 1 : best + 2]
    bend = before - 2 * cost + after
    step = float(np.clip((before - after) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0
    if guards[best] >= 0.25:
        return (first.shape[1] - 1) / 2, 1.0
    return (best + step) / 2, max(float(cost - bend * step**2 / 2 - guards[best]), 0.0)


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
    if last < LEAST_OVERLAP:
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
