"""The arithmetic of twelve numbers a view."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array

_UP = np.array([0.0, 0.0, 1.0])
_STEEPEST = 10.0  # rise over run: a steeper ray is followed only so far
_PROBED_BINS = 5


def dots(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=-1)


def unit_vectors(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Rays:
    """Points and directions are ``(views, 3)``."""

    vectors: Array
    bins: int
    rows: int
    parallel: bool

    @property
    def first(self) -> Array:
        """The source, or the direction of parallel rays."""
        return self.vectors[:, :3]

    @property
    def middle(self) -> Array:
        return self.vectors[:, 3:6]

    @property
    def across(self) -> Array:
        return self.vectors[:, 6:9]

    @property
    def up(self) -> Array:
        return self.vectors[:, 9:]

    @property
    def central(self) -> Array:
        """The direction of the ray to the detector's middle."""
        return unit_vectors(self.first if self.parallel else self.middle - self.first)

    def through(self, bins: Array, rows: Array) -> tuple[Array, Array]:
        """The rays to a list of pixels: where they meet the detector, and their ways there; ``(views, pixels, 3)``."""
        sideways = (np.asarray(bins) - (self.bins - 1) / 2)[:, None] * self.across[:, None]
        points = self.middle[:, None] + sideways + (np.asarray(rows) - (self.rows - 1) / 2)[:, None] * self.up[:, None]
        first = self.first[:, None]
        ways = np.broadcast_to(first, points.shape) if self.parallel else points - first
        return points, ways

    def shadows(self, points: Array) -> tuple[Array, Array, Array]:
        """Of ``(views or 1, count, 3)``: the bin, the row, and the magnification; negative behind the source."""
        way = self.first if self.parallel else self.middle - self.first
        start = self.middle if self.parallel else self.first
        inverse = np.linalg.inv(np.stack([self.across, self.up, way], axis=2))
        bins, rows, depths = np.moveaxis((points - start[:, None]) @ inverse.swapaxes(1, 2), 2, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            scales = np.ones_like(depths) if self.parallel else 1 / depths
            return bins * scales + (self.bins - 1) / 2, rows * scales + (self.rows - 1) / 2, scales

    def nearest_on_the_axis(self) -> Array:
        """To each view's central ray. Near a vertical one every point is, and then it is the origin."""
        way = self.central
        run = dots(way[:, :2], way[:, :2])
        heights = self.middle[:, 2] - way[:, 2] * dots(self.middle[:, :2], way[:, :2]) / np.maximum(run, 1e-300)
        return np.where(run > _STEEPEST**-2, heights, 0.0)[:, None] * _UP

    def azimuths(self) -> Array:
        """As a circle's view angles, in degrees; those of its mirror image if the bins run the other way."""
        x, y, _ = (self.first if self.parallel else -self.first).T
        angles = np.unwrap(np.arctan2(-x, y))
        runs_with_a_circles = self.across[:, 0] @ np.cos(angles) + self.across[:, 1] @ np.sin(angles) >= 0
        return np.rad2deg(angles if runs_with_a_circles else -angles).round(9) + 0.0

    def heights_seen(self, radius: float, field_radius: float) -> tuple[Array, Array]:
        """For each view, the least and the most z of its rays within ``radius`` of where they pass the axis."""
        bins = np.linspace(-0.5, self.bins - 0.5, _PROBED_BINS) if radius else np.array([(self.bins - 1) / 2])
        points, ways = self.through(np.tile(bins, 2), np.repeat([-0.5, self.rows - 0.5], bins.size))
        run = dots(ways[..., :2], ways[..., :2])
        is_steep = run * _STEEPEST**2 < ways[..., 2] ** 2
        run = np.where(is_steep, 1.0, run)
        nearest = points[..., 2] - ways[..., 2] * dots(points[..., :2], ways[..., :2]) / run
        nearest = np.where(is_steep, 0.0, nearest)
        climb = np.where(is_steep, field_radius, radius * np.abs(ways[..., 2]) / np.sqrt(run))
        return (nearest - climb).min(axis=1), (nearest + climb).max(axis=1)

    def shifted(self, bins: float, rows: float) -> Array:
        """The vectors, with the detector moved by so many of its pixels."""
        vectors = self.vectors.copy()
        vectors[:, 3:6] += bins * self.across + rows * self.up
        return vectors

    def of_rows(self, rows: range) -> "Rays":
        return Rays(self.shifted(0, (rows.start + rows.stop - self.rows) / 2), self.bins, len(rows), self.parallel)
