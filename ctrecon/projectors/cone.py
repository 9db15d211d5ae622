"""The cone-beam projector, by Joseph's method.

A ray crosses the planes of voxels that face it most squarely. In each it takes the linear interpolation of the voxels
about it, times its length from plane to plane. So a voxel's shadow is a triangle along the bins times one along the
rows. For speed, the second is placed only to within a quarter of a row.
"""

import math

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError
from ctrecon.model.grid import Grid
from ctrecon.projectors import cone_kernels
from ctrecon.projectors.base import Projector
from ctrecon.projectors.cone_kernels import SIDE, TAPS_AT_ONCE, Orbit
from ctrecon.runtime.lanes import NARROW, WIDE
from ctrecon.runtime.threads import split_range

_CLEAR_OF_THE_SOURCE = 0.95  # of its distance


class ConeProjector(Projector):
    """From ``(rows, size, size)`` to ``(views, rows, bins)``."""

    model = "joseph"

    def __init__(self, cone: ConeBeam, grid: Grid) -> None:
        super().__init__(cone, grid)
        self._volume_shape = (cone.rows, *grid.shape)
        self._frames_shape = (cone.views, cone.rows, cone.bins)
        self.shape = (math.prod(self._frames_shape), math.prod(self._volume_shape))
        corner = math.sqrt(2) * grid.half_width
        if corner > _CLEAR_OF_THE_SOURCE * cone.source_distance:
            raise InputError(
                f"the source, {cone.source_distance:g} from the axis, passes through the volume, whose corners reach "
                f"{corner:g}; give all lengths in one unit, or a smaller volume"
            )
        bins_a_pixel = grid.pixel_size / cone.ray_spacing
        widest_shadow = 2 * bins_a_pixel / (1 - corner / cone.source_distance)
        taps = TAPS_AT_ONCE * math.ceil(widest_shadow / TAPS_AT_ONCE)
        self._detector = slice(taps, taps + cone.bins)
        self._padded_shape = (cone.views, cone.rows, cone.bins + 2 * taps + NARROW)
        source = cone.source_distance / grid.pixel_size
        self._orbit = Orbit(source, bins_a_pixel, cone.center + taps, cone.center_row, grid.axis_index, taps)

        angles = np.deg2rad(cone.angles_deg)
        self._trig = np.stack([np.cos(angles), np.sin(angles)])
        rays = cone.ray_angles()
        in_plane = grid.pixel_size / np.maximum(np.abs(np.cos(rays)), np.abs(np.sin(rays)))
        self._in_plane_lengths = in_plane.astype(np.float32)[:, None]
        rise = cone.row_positions()[:, None] / np.hypot(cone.bin_positions(), cone.detector_distance)
        self._slant = np.hypot(1, rise).astype(np.float32)

    def forward(self, image: Array) -> Array:
        padded = np.zeros(self._padded_shape, np.float32)
        volume = np.ascontiguousarray(image, np.float32)
        split_range(cone_kernels.project, len(padded), self._orbit, self._trig, volume, padded)
        frames = padded[..., self._detector] * self._slant
        frames *= self._in_plane_lengths
        return frames

    def back(self, sinogram: Array) -> Array:
        padded = np.zeros(self._padded_shape, np.float32)
        np.multiply(sinogram, self._slant, out=padded[..., self._detector], casting="same_kind")
        padded[..., self._detector] *= self._in_plane_lengths
        volume = np.empty(self._volume_shape, np.float32)
        tiles = math.ceil(len(volume) / WIDE) * math.ceil(self.grid.size / SIDE) ** 2
        split_range(cone_kernels.back_project, tiles, self._orbit, self._trig, padded, volume)
        return volume

    def matvec(self, image: Array) -> Array:
        return self.forward(image.reshape(self._volume_shape)).ravel()

    def rmatvec(self, sinogram: Array) -> Array:
        return self.back(sinogram.reshape(self._frames_shape)).ravel()
