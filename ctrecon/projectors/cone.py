"""The cone-beam projector, by Joseph's method.

A ray crosses the planes of voxels that face it most squarely. In each it takes the linear interpolation of the voxels
about it, times its length from plane to plane. So a voxel's shadow is a triangle along the bins times one along the
rows. For speed, the second is placed only to within a quarter of a row.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid, Region
from ctrecon.projectors.base import Coverage, Projector
from ctrecon.projectors.cone_sweep import Sweep
from ctrecon.projectors.coverage import coverage, edge_taper
from ctrecon.projectors.fdk import feldkamp
from ctrecon.runtime.threads import split_range


class ConeProjector(Projector):
    model = "joseph"

    def __init__(self, cone: ConeBeam, grid: Grid) -> None:
        super().__init__(cone, grid, cone.rows)
        self._cone = cone
        self._sweep = Sweep(cone, grid)
        rays = cone.ray_angles()
        in_plane = grid.pixel_size / np.maximum(np.abs(np.cos(rays)), np.abs(np.sin(rays)))
        self._in_plane_lengths = in_plane.astype(np.float32)
        self._slants = cone.slants().astype(np.float32)

    def _weigh(self, start: int, stop: int, source: Array, target: Array) -> None:
        """By each ray's length from plane to plane."""
        for view in range(start, stop):
            lengths = self._slants * self._in_plane_lengths[view]
            np.multiply(source[view], lengths, out=target[view], casting="same_kind")

    def forward(self, volume: Array) -> Array:
        padded = self._sweep.project(np.ascontiguousarray(volume, np.float32))
        frames = np.empty(self.data_shape, np.float32)
        split_range(self._weigh, len(frames), padded[..., self._sweep.inside], frames)
        return frames

    def back(self, projections: Array) -> Array:
        padded = self._sweep.blank_frames()
        split_range(self._weigh, len(padded), projections, padded[..., self._sweep.inside])
        return self._sweep.back_project(padded)

    def fbp(self, projections: Array, truncated: bool, window: str, region: Region | None = None) -> Array:
        return feldkamp(projections, self._cone, self.grid, truncated, window)

    def coverage(self) -> Coverage:
        return Coverage(coverage(self._cone, self.grid), edge_taper(self._cone, self.grid))
