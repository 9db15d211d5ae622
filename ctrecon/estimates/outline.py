"""Where can the object be? The edges of its shadows tell."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid

_HULL_MARGIN = 2.0  # bins
_ROUND_WITHIN = 0.5  # bins, root mean square


@dataclass(frozen=True)
class Circle:
    x: float
    y: float
    radius: float

    def depth(self, grid: Grid) -> Array:
        """How far inside each pixel lies."""
        x, y = grid.coordinates()
        return self.radius - np.hypot(x - self.x, y - self.y)

    def chords(self, geometry: Geometry) -> Array:
        """The length of each ray inside."""
        angles = geometry.ray_angles()
        passing = geometry.offsets() - self.x * np.cos(angles) - self.y * np.sin(angles)
        return 2 * np.sqrt(np.maximum(self.radius**2 - passing**2, 0))


@dataclass(frozen=True)
class Outline:
    """Lines ``x cos(angle) + y sin(angle) = distance`` that touch the object, which lies on their near side."""

    angles: Array
    distances: Array
    spacing: float

    def hull(self, grid: Grid) -> Array:
        x, y = grid.coordinates()
        cos = np.cos(self.angles)
        room = self.distances + _HULL_MARGIN * self.spacing + grid.pixel_size - y * np.sin(self.angles)
        limits = room / np.where(np.abs(cos) < 1e-12, np.copysign(1e-12, cos), cos)
        right = np.min(limits, axis=1, where=cos >= 0, initial=np.inf, keepdims=True)
        left = np.max(limits, axis=1, where=cos < 0, initial=-np.inf, keepdims=True)
        return (left <= x) & (x <= right)

    def circle(self) -> Circle | None:
        """A circle that touches every line, if there is one."""
        if self.angles.size < 12:
            return None
        terms = np.stack([np.cos(self.angles), np.sin(self.angles), np.ones_like(self.angles)], axis=1)
        fit = np.linalg.lstsq(terms, self.distances)[0]
        x, y, radius = fit
        fits = np.sqrt(np.mean((terms @ fit - self.distances) ** 2)) < _ROUND_WITHIN * self.spacing
        if not fits or radius <= 10 * self.spacing:
            return None
        return Circle(float(x), float(y), float(radius))


def find_outline(sinogram: Array, geometry: Geometry, noise: float) -> Outline:
    """A view whose shadow reaches the detector's end, or that shows nothing, gives no line."""
    padded = np.pad(sinogram, ((0, 0), (1, 1)), mode="edge")
    level = max(2.5 * noise, 0.02 * float(np.median(sinogram.max(axis=1))))
    inside = ((padded[:, :-2] + padded[:, 2:] + sinogram) / 3 > level) & (sinogram > level)
    angles = []
    distances = []
    bins = np.arange(geometry.bins)
    for side in -1, 1:
        order = bins[::-side]
        first = np.argmax(inside[:, order], axis=1)
        views = np.flatnonzero(first > 0)
        outer, inner = (sinogram[views, order[first[views] - back]] for back in (1, 0))
        edge = order[first[views]] + side * np.clip((inner - level) / np.maximum(inner - outer, 1e-30), 0, 1)
        turn = np.deg2rad(geometry.angles_deg[views]) + np.interp(edge, bins, geometry.fan_angles())
        angles.append(turn + np.pi if side < 0 else turn)
        distances.append(side * np.interp(edge, bins, geometry.offsets()))
    return Outline(np.concatenate(angles), np.concatenate(distances), geometry.ray_spacing)


def missing_arc(geometry: Geometry) -> tuple[float, float]:
    """The middle of the measured directions in degrees, and how many of the 180 are missing beyond the usual step."""
    start, arc = covered_arc(geometry.angles_deg, 180)
    return start + arc / 2, max(0.0, 180 - arc - 3 * arc / max(geometry.views - 1, 1))
