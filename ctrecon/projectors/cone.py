"""The cone-beam projector, by Joseph's method.

A ray crosses the planes of voxels that face it most squarely. In each it takes the linear interpolation of the voxels
about it, times its length from plane to plane. So a voxel's shadow is a triangle along the bins times one along the
rows. For speed, the second is placed only to within a quarter of a row.
"""

import math
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid
from ctrecon.projectors import cone_kernels
from ctrecon.projectors.base import CONE_MODEL, Projector
from ctrecon.projectors.cone_tiles import Orbit
from ctrecon.runtime.lanes import NARROW
from ctrecon.runtime.threads import run_together, split_range, thread_count


class Sweep:
    """A cone and a volume as the kernels take them. Their frames are padded, and the detector is ``inside``."""

    def __init__(self, cone: ConeBeam, grid: Grid, feldkamp: bool = False) -> None:
        slices = grid.slices or range(cone.rows)
        self.volume_shape = (len(slices), grid.size, grid.size)
        bins_a_pixel = grid.pixel_size / cone.ray_spacing
        nearest = 1 - grid.corner_radius / cone.source_distance
        taps = 2 if feldkamp else 2 * math.ceil(bins_a_pixel / nearest**2)
        self.inside = slice(taps, taps + cone.bins)
        self._padded_shape = (cone.views, cone.rows, cone.bins + 2 * taps + NARROW)
        self._orbit = Orbit(
            source=cone.source_distance / grid.pixel_size,
            bins_a_pixel=bins_a_pixel,
            center=cone.center + taps,
            center_row=cone.center_row,
            axis_index=grid.axis_index,
            taps=taps,
            row_taps=math.ceil(2 / nearest),
            first_slice=slices[0],
            radius=min(grid.radius, grid.corner_radius) / grid.pixel_size,
            feldkamp=feldkamp,
        )
        angles = np.deg2rad(cone.angles_deg)
        self._trig = np.stack([np.cos(angles), np.sin(angles)])

    def blank_frames(self) -> Array:
        return np.zeros(self._padded_shape, np.float32)

    def project(self, volume: Array) -> Array:
        padded = self.blank_frames()
        split_range(cone_kernels.project, len(padded), self._orbit, self._trig, volume, padded)
        return padded

    def back_project(self, padded: Array) -> Array:
        volume = np.empty(self.volume_shape, np.float32)
        threads = thread_count()
        arguments = threads, self._orbit, self._trig, padded, volume
        run_together([partial(cone_kernels.back_project, start, *arguments) for start in range(threads)])
        return volume


class ConeProjector(Projector):
    """From ``(slices, size, size)`` to ``(views, rows, bins)``. The slices are the grid's, or else the rows'."""

    model = CONE_MODEL

    def __init__(self, cone: ConeBeam, grid: Grid) -> None:
        super().__init__(cone, grid)
        self._sweep = Sweep(cone, grid)
        self.shape = (math.prod(cone.data_shape), math.prod(self._sweep.volume_shape))
        rays = cone.ray_angles()
        in_plane = grid.pixel_size / np.maximum(np.abs(np.cos(rays)), np.abs(np.sin(rays)))
        self._in_plane_lengths = in_plane.astype(np.float32)
        self._slants = cone.slants().astype(np.float32)

    def _weigh(self, start: int, stop: int, source: Array, target: Array) -> None:
        """By each ray's length from plane to plane."""
        for view in range(start, stop):
            lengths = self._slants * self._in_plane_lengths[view]
            np.multiply(source[view], lengths, out=target[view], casting="same_kind")

    def forward(self, image: Array) -> Array:
        padded = self._sweep.project(np.ascontiguousarray(image, np.float32))
        frames = np.empty(self.geometry.data_shape, np.float32)
        split_range(self._weigh, len(frames), padded[..., self._sweep.inside], frames)
        return frames

    def back(self, sinogram: Array) -> Array:
        padded = self._sweep.blank_frames()
        split_range(self._weigh, len(padded), sinogram, padded[..., self._sweep.inside])
        return self._sweep.back_project(padded)

    def matvec(self, image: Array) -> Array:
        return self.forward(image.reshape(self._sweep.volume_shape)).ravel()
