"""The rotation axis as the line about which opposite frames mirror each other.

A frame mirrored about the axis is the frame of half a turn later.
The centres of single rows would not do: a ball has the same centre in every row, however the axis leans.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrecon.calibration.coarse_frames import Pictures
from ctrecon.calibration.views import LEAST_OVERLAP, mirror_match
from ctrecon.estimates.pictures import binned, binning_for, blurred_frames
from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.resampling import bilinear

_SIDES = (48, 160)  # pixels across, from coarse to fine
_MOST_PAIRS = 12
_FIRST_PAIRS = 3
_CONTROLS = 8
_WIDEST_SEAM = 12.0  # degrees
_STEPS = 12
_LARGEST = math.radians(20)
_BLUR = 1.2  # pixels
_CAUTION = 0.3  # the share of the unshared slopes that shortens a step
_SIGNIFICANT = 4.0  # standard errors


@dataclass(frozen=True)
class Axis:
    center: float  # its bin, in the middle row
    lean: float  # radians; positive if the bin grows with the row
    error: float = 0.0  # of the lean


def _improved(first: Array, second: Array, axis: Axis) -> Axis | None:
    """One Gauss-Newton step towards the line that mirrors ``second`` onto ``first``; None if they show none."""
    _, rows, bins = first.shape
    middle = (rows - 1) / 2
    down, across = np.meshgrid(np.arange(1, rows - 1) - middle, np.arange(1, bins - 1) - axis.center, indexing="ij")
    cos = math.cos(2 * axis.lean)
    sin = math.sin(2 * axis.lean)
    mirrored_rows = middle + across * sin + down * cos
    mirrored_bins = axis.center - across * cos + down * sin
    seen = (np.abs(mirrored_rows - middle) < middle - 1) & (np.abs(mirrored_bins - (bins - 1) / 2) < (bins - 3) / 2)
    if seen.sum() < 50:
        return None

    def centred(values: Array) -> Array:
        return (values - values.mean(axis=1, keepdims=True)).ravel()  # frames may differ by their exposure

    opposite = bilinear(second, mirrored_rows[seen], mirrored_bins[seen])
    misfit = centred(opposite - first[:, 1:-1, 1:-1][:, seen])

    def effects(pictures: Array) -> Array:
        """Of the centre and of the lean, from twice the slopes: a mirror doubles each move."""
        slope_down = (pictures[:, 2:, 1:-1] - pictures[:, :-2, 1:-1])[:, seen]
        slope_across = (pictures[:, 1:-1, 2:] - pictures[:, 1:-1, :-2])[:, seen]
        by_center = (slope_across * math.cos(axis.lean) - slope_down * math.sin(axis.lean)) * math.cos(axis.lean)
        by_lean = slope_across * down[seen] - slope_down * across[seen]
        return np.stack([centred(by_center), centred(by_lean)], axis=1)

    mirrored = first.copy()
    mirrored[:, 1:-1, 1:-1][:, seen] = opposite
    own = effects(first)
    others = effects(mirrored)
    both = (own + others) / 2
    curvature = both.T @ both
    shared = (own.T @ others + others.T @ own) / 2  # without the slopes of the noise, which tell nothing
    if not np.linalg.det(curvature) > 1e-9 * curvature[0, 0] * curvature[1, 1]:
        return None
    error = _LARGEST
    if shared[0, 0] > 0 and np.linalg.det(shared) > 0:
        spread = np.linalg.inv(shared) @ curvature @ np.linalg.inv(shared)
        independent = misfit.size / (4 * math.pi * _BLUR**2)
        error = math.sqrt(spread[1, 1] * (misfit @ misfit) / independent)
        curvature = shared + _CAUTION * (curvature - shared)
    step = np.linalg.solve(curvature, both.T @ misfit)
    return Axis(axis.center + float(step[0]), axis.lean + float(step[1]), error)


def _mirror_line(first: Array, second: Array, start: Axis | None = None) -> Axis | None:
    axis = start
    middle = (first.shape[1] - 1) / 2
    factors = [binning_for(first.shape, side) for side in (_SIDES if start is None else _SIDES[-1:])]
    for factor in dict.fromkeys(factors):
        own, opposite = (blurred_frames(binned(pictures, factor), _BLUR) for pictures in (first, second))
        corner = (factor - 1) / 2  # where the first binned pixel lies
        higher = middle - corner - factor * (own.shape[1] - 1) / 2
        if axis is None:
            lines = [pictures.reshape(-1, pictures.shape[2]) for pictures in (own, opposite)]
            found: Axis | None = Axis(mirror_match(lines[0], lines[1], 0.45)[0], 0.0)
        else:
            found = Axis((axis.center - higher * math.tan(axis.lean) - corner) / factor, axis.lean)
        for _ in range(_STEPS):
            last = found
            found = last and _improved(own, opposite, last)
            if last is None or found is None or abs(found.lean) > _LARGEST:
                return None
            if abs(found.center - last.center) + abs(found.lean - last.lean) * max(own.shape) / 2 < 0.02:
                break
        assert found is not None
        axis = Axis(found.center * factor + corner + higher * math.tan(found.lean), found.lean, found.error)
    return axis


class _Turntable:
    """Frames at any angle, each drawn straight through two views."""

    def __init__(self, geometry: Geometry, usable: Array, pictures: Pictures) -> None:
        start, self.arc = covered_arc(geometry.angles_deg[usable])
        angles = np.round((geometry.angles_deg[usable] - start + 1e-4) % 360, 5)
        self.angles, first = np.unique(angles, return_index=True)
        self.step = self.arc / max(len(self.angles) - 1, 1)
        self._views = usable[first]
        self._pictures = pictures

    def at(self, angle: float, among: slice = slice(None)) -> Array:
        angles = self.angles[among]
        views = self._views[among]
        distances = np.abs(angles - angle)
        near = int(np.argmin(distances))
        if distances[near] < 0.02 * self.step:
            return self._pictures(views[[near]])
        too_close = np.abs(angles - angles[near]) < max(0.7 * distances[near], 1e-9)  # their noise would grow
        other = int(np.argmin(np.where(too_close, np.inf, distances)))
        share = (angle - angles[near]) / (angles[other] - angles[near] or 1.0)
        both = self._pictures(views[[near, other]])
        return both[:1] * (1 - share) + both[1:] * share


def _from_opposite_views(table: _Turntable, matters: Callable[[Axis], bool]) -> Axis | None:
    """The pairs' own scatter gives the error. It includes a cone's, whose opposite frames differ in perspective."""
    early = table.angles[table.angles <= min(table.arc - 180, 180 - table.step / 2)]
    chosen = early[np.unique(np.arange(_MOST_PAIRS) * len(early) // _MOST_PAIRS)]
    some = chosen[:: math.ceil(len(chosen) / _FIRST_PAIRS)]
    first, second = (np.concatenate([table.at(angle + turn) for angle in some]) for turn in (0, 180))
    rough = _mirror_line(first, second)
    if rough is None or not matters(rough):
        return rough
    each = [_mirror_line(table.at(angle), table.at(angle + 180), rough) for angle in chosen]
    found = [axis for axis in each if axis]
    if len(found) < 3:
        return None
    leans = np.array([axis.lean for axis in found])
    formal = math.hypot(*(axis.error for axis in found)) / len(found)
    scatter = float(leans.std(ddof=1)) / math.sqrt(len(found))
    return Axis(float(np.mean([axis.center for axis in found])), float(leans.mean()), max(formal, scatter))


def _from_the_seam(table: _Turntable, matters: Callable[[Axis], bool]) -> Axis | None:
    """The two ends of half a turn are drawn on until they meet. Cuts elsewhere, which cannot lean, give the error."""
    seam = (table.arc + 180) / 2
    found = _mirror_line(table.at(seam - 180), table.at(seam))
    if found is None or not matters(found):
        return found
    gap = max(1, round((180 - table.arc) / table.step))
    leans = []
    for last in np.unique(np.linspace(1, len(table.angles) - gap - 2, _CONTROLS).astype(int)):
        between = (table.angles[last] + table.angles[last + gap]) / 2
        before = table.at(between, slice(last + 1))
        after = table.at(between, slice(last + gap, None))
        control = _mirror_line(before, after[:, :, ::-1])
        leans.append(_LARGEST if control is None else control.lean)
    return Axis(found.center, found.lean, max(found.error, float(np.sqrt(np.mean(np.square(leans))))))


def axis_from_opposite_frames(geometry: Geometry, usable: Array, pictures: Pictures, least: float) -> Axis | None:
    """None unless the axis surely leans by more than ``least`` radians. ``usable`` are indices of views."""
    table = _Turntable(geometry, usable, pictures)
    if len(table.angles) < 12:
        return None

    def matters(axis: Axis) -> bool:
        return abs(axis.lean) > max(least, 2 * axis.error)

    least_arc = 180 + LEAST_OVERLAP if geometry.rays_are_parallel else 360 - 3 * table.step
    if table.arc >= least_arc:
        found = _from_opposite_views(table, matters)
    elif geometry.rays_are_parallel and table.arc >= 180 - _WIDEST_SEAM:
        found = _from_the_seam(table, matters)
    else:
        return None
    return found if found and abs(found.lean) > max(least, _SIGNIFICANT * found.error) else None
