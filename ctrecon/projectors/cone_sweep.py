"""A cone and a volume, laid out for the compiled loops."""

import math
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid
from ctrecon.projectors import cone_kernels
from ctrecon.projectors.cone_tiles import Orbit
from ctrecon.runtime.lanes import NARROW
from ctrecon.runtime.threads import run_together, split_range, thread_count


class Sweep:
    """A cone and a volume as the kernels take them. Their frames are padded, and the detector is ``inside``."""

    def __init__(self, cone: ConeBeam, grid: Grid) -> None:
        self.volume_shape = grid.shape
        bins_a_pixel = grid.pixel_size / cone.ray_spacing
        nearest = 1 - grid.corner_radius / cone.source_distance
        taps = 2 * math.ceil(bins_a_pixel / nearest**2)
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
            first_slice=grid.slices[0],
            radius=min(grid.radius, grid.corner_radius) / grid.pixel_size,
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
