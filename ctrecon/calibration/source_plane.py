"""The central row of a full turn in a cone: the one row in which opposite rays agree.

Elsewhere they cross at an angle. With s across the rays, t their angle and S the source's distance, their difference
d obeys  dd/ds = -2 (row - central row) / S * d2p/(drow dt),  to first order. No volume is needed, so no voxel limits
its precision.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.coarse_frames import pictures_in_parts
from ctrecon.calibration.judge import Judge, Proposal
from ctrecon.calibration.views import FEWEST_BINS, Views
from ctrecon.model.angles import is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry

_VIEWS = 240
_FEWEST_VIEWS = 90
_BINS = 96
_ROWS = 125
_BAND = 0.25  # of the detector's rows
# Each a blur, in the band's rows, and how many of them it reaches on either side. Far out the first order fails.
_ROUGH_WINDOW = 6.0, 10
_WINDOWS = (3.0, 10), (1.5, 30), (3.0, 5), (1.5, 8)
_FEWEST_ROWS = 24
_SECTORS = 8


def _gaussians(places: Array, length: int, width: float) -> Array:
    """``(places, length)``: each row samples a blurred line."""
    weights = np.exp(-0.5 * ((np.arange(length) - places[:, None]) / width) ** 2)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Band:
    """Rays over half a turn, sorted into parallel views, and their opposites; each ``(views, rows, bins)``."""

    direct: Array
    opposite: Array
    rows: Array  # their places on the detector

    @classmethod
    def of(cls, judge: Judge, geometry: Geometry) -> "_Band | None":
        assert judge.pictures is not None and geometry.center_row is not None
        plane = geometry.plane.with_bins(judge.sample.lit)
        spacing = max(plane.bins / _BINS, 1.0)
        half = int(min(plane.center, plane.bins - 1 - plane.center) / spacing) - 2
        along = max(_BAND * judge.rows / _ROWS, 1.0)
        rows = geometry.center_row + along * np.arange(-(_ROWS // 2), _ROWS // 2 + 1)
        rows = rows[(rows >= along) & (rows <= judge.rows - 1 - along)]
        if 2 * half < FEWEST_BINS or len(rows) < _FEWEST_ROWS:
            return None
        across = _gaussians(plane.center + spacing * np.arange(-half, half + 1), plane.bins, spacing)
        read = slice(max(int(rows[0] - 2 * along), 0), int(rows[-1] + 2 * along) + 1)
        down = _gaussians(rows, judge.rows, along / 2)[:, read]
        views = judge.views_by_angle
        views = views[:: math.ceil(len(views) / _VIEWS)]
        parts = pictures_in_parts(judge.pictures, views, judge.rows * plane.bins)
        strips = np.concatenate([down @ (part[:, read].astype(np.float32) @ across.T) for part in parts])
        fan_angles = np.rad2deg(across @ plane.fan_angles())
        angles = np.arange(len(views) // 2)[:, None] * 180 / (len(views) // 2) - fan_angles
        turn = Views.of(strips, geometry.angles_deg[views])
        return cls(turn.at(angles), turn.at(angles + 180)[..., ::-1], rows)

    def central_row(self, near: float, blur: float, reach: int) -> Proposal[float] | None:
        along = self.rows[1] - self.rows[0]
        places = (near - self.rows[0]) / along + blur * np.arange(-reach, reach + 1)
        places = places[(places >= blur) & (places <= len(self.rows) - 1 - blur)]
        if len(places) < 6:
            return None
        blurred = _gaussians(places, len(self.rows), blur)
        direct, opposite = (_between_views(blurred @ each).astype(float) for each in (self.direct, self.opposite))
        heights = (self.rows[0] + along * places - near)[:, None]
        own, others = (_effects(each, heights) for each in (direct, opposite))
        mismatch = np.gradient(direct - opposite, axis=2)

        # Products of one side with the other are free of the noise, which would shrink the factors unequally.
        grams = np.einsum("avrb,cvrb->vac", own, others, optimize=True)
        grams = np.stack([part.sum(axis=0) for part in np.array_split(grams + grams.swapaxes(1, 2), _SECTORS)])
        sums = np.einsum("avrb,vrb->va", own + others, mismatch, optimize=True)
        sums = np.stack([part.sum(axis=0) for part in np.array_split(sums, _SECTORS)])
        pairs = zip(grams.sum(axis=0) - grams, sums.sum(axis=0) - sums, strict=True)
        level, slope = np.array([np.linalg.lstsq(gram, each)[0][:2] for gram, each in pairs]).T
        if not (slope < 0).all():
            return None
        found = near - level / slope  # each without one sector: the jackknife
        if not self.rows[0] < found.mean() < self.rows[-1]:
            return None
        return Proposal(float(found.mean()), "opposite rays", float(found.std() * (_SECTORS - 1) ** 0.5))


def _between_views(rays: Array) -> Array:
    return (rays[:-2] + 2 * rays[1:-1] + rays[2:]) / 4


def _effects(rays: Array, heights: Array) -> Array:
    """On the mismatch: of the central row, of a row's height, and of what is left of a wrong centre and tilt.

    Last come those of the blur, which is wider for the parts that a view magnifies less.
    """
    turning = np.gradient(rays, axis=0)
    twist = np.gradient(turning, axis=1)
    by_center = np.gradient(np.gradient(rays, axis=2), axis=2)
    by_tilt = np.gradient(np.gradient(rays, axis=1) * np.linspace(-1, 1, rays.shape[2]), axis=2)
    by_blurs = np.gradient(twist, axis=1), np.gradient(np.gradient(turning, axis=2), axis=2)
    return np.stack([twist, heights * twist, by_center, by_tilt, *by_blurs])


def _uncertainty(proposal: Proposal[float]) -> float:
    return proposal.uncertainty


def row_from_opposite_rays(judge: Judge, geometry: Geometry) -> Proposal[float] | None:
    """Within about an eighth of the detector from that ``geometry``'s; None if the rays cannot show it."""
    has_opposites = is_full_turn(geometry.angles_deg) and len(judge.views_by_angle) >= _FEWEST_VIEWS
    band = _Band.of(judge, geometry) if has_opposites else None
    if band is None:
        return None
    start = geometry.center_row or 0.0
    rough = band.central_row(start, *_ROUGH_WINDOW)
    found: list[Proposal[float]] = []
    for window in _WINDOWS:
        near = min(found, key=_uncertainty, default=rough)
        proposal = band.central_row(near.value if near else start, *window)
        found += [proposal] if proposal else []
    if len(found) < 2:
        return None
    best, second = sorted(found, key=_uncertainty)[:2]
    return replace(best, uncertainty=max(best.uncertainty, abs(best.value - second.value) / 2))
