"""Phantoms made of ellipsoids: their slices, and their exact scans on any orbit."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.messages import Message
from ctrecon.model.rays import Rays, unit_vectors
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.threads import for_each
from ctrecon.simulate.phantoms import SOLID_COLUMNS, SOLID_NAME, Phantom, read_shapes

_ENDLESS = 1e4  # the semi-axis along z of an ellipse that stands for a rod
_CUTS = (-1 / 3, 0.0, 1 / 3)  # through a slice, in its thickness


@dataclass(frozen=True, eq=False)
class Solid:
    """Ellipsoids whose values add, in the cube from -1 to 1. Each is a row of `SOLID_COLUMNS`, turned about z."""

    ellipsoids: Array

    def cut(self, height: float) -> Phantom:
        value, a, b, c, x, y, z, angle = self.ellipsoids.T
        shrink = np.sqrt(np.maximum(1 - ((height - z) / c) ** 2, 0))
        return Phantom("cut", np.stack([value, a * shrink, b * shrink, x, y, angle], axis=1)[shrink > 0])

    def slice(self, grid: Grid, radius: float, height: float, thickness: float) -> Array:
        """When the cube reaches ``radius`` from its middle."""
        cuts = (self.cut((height + share * thickness) / radius) for share in _CUTS)
        return np.mean([cut.on_grid(grid, radius, len(_CUTS)) for cut in cuts], axis=0)

    def slice_of_the_cube(self, size: int, index: int) -> Array:
        """On ``size`` voxels a side."""
        return self.slice(Grid(size, 1.0), size / 2, index - (size - 1) / 2, 1.0)

    def slices(self, size: int) -> Iterator[Array]:
        return (self.slice_of_the_cube(size, index) for index in range(size))

    def _frame(self, rays: Rays, radius: float) -> Array:
        """Of one view."""
        bins, rows = np.meshgrid(np.arange(rays.bins), np.arange(rays.rows))
        points, ways = (each[0] for each in rays.through(bins.ravel(), rows.ravel()))
        starts = (points if rays.parallel else rays.first) / radius
        ways = unit_vectors(ways)
        total = np.zeros(bins.size)
        for value, a, b, c, x, y, z, turn in self.ellipsoids:
            cos = np.cos(np.deg2rad(turn))
            sin = np.sin(np.deg2rad(turn))
            to_the_unit_ball = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) / [[a], [b], [c]]
            start = to_the_unit_ball @ (starts - [x, y, z]).T
            way = to_the_unit_ball @ ways.T
            squares = (way**2).sum(axis=0)
            along = (start * way).sum(axis=0)
            outside = (start**2).sum(axis=0) - 1
            total += 2 * value * np.sqrt(np.maximum(along**2 - squares * outside, 0)) / squares
        return radius * total.reshape(bins.shape)

    def scan(self, cone: Geometry) -> Array:
        """Exact line integrals, ``(views, rows, bins)``. The cube spans the detector's width."""
        require_memory(
            32 * np.prod(cone.data_shape, dtype=float), "this scan", Message("choose fewer {views} or {bins}")
        )
        frames = np.empty(cone.data_shape, np.float32)

        vectors = cone.vectors()
        radius = cone.grid().half_width

        def fill(view: int) -> None:
            frames[view] = self._frame(
                Rays(vectors[view : view + 1], cone.bins, cone.rows, cone.rays_are_parallel), radius
            )

        for_each(fill, range(cone.views))
        return frames


def is_solid(source: str | Path) -> bool:
    return read_shapes(source)[1].shape[1] == len(SOLID_COLUMNS)


def load_solid(source: str | Path) -> Solid:
    """The Shepp-Logan head has a form of its own. Other flat phantoms become rods, longer than any cone."""
    _, shapes = read_shapes(SOLID_NAME if source == "shepp-logan" else source)
    if shapes.shape[1] == len(SOLID_COLUMNS):
        return Solid(shapes)
    return Solid(np.insert(shapes, [3, 5], [_ENDLESS, 0.0], axis=1))
