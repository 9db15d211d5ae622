"""The projector of any orbit: Joseph's method by shear and warp (Lacroute and Levoy, SIGGRAPH 1994).

The planes of the volume add into an intermediate image by separable resampling, and one homography takes that to the
detector. Both steps transpose exactly.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.grid import Grid, Region
from ctrecon.model.vector_beam import VectorBeam
from ctrecon.projectors import shear_kernels
from ctrecon.projectors.base import Coverage, Projector
from ctrecon.projectors.fbp_filter import RowFilter
from ctrecon.projectors.orbit_weights import OrbitWeights
from ctrecon.projectors.shear_views import LENGTH_A, LENGTH_B, ViewGroup, view_groups
from ctrecon.projectors.stacked_scans import blends, circles_of
from ctrecon.runtime.arrays import aligned_zeros
from ctrecon.runtime.threads import for_each, split_range
from ctrecon.runtime.vectors import LANES

_PIXELS_AT_ONCE = 1 << 18  # of the images that share a pass through the volume; they stay in the cache
_MOST_VIEWS_AT_ONCE = 16
_VIEWS_FOR_THE_COVERAGE = 64

Fill = Callable[[ViewGroup, int, Array], None]  # makes the image of the view at that place in the group


def _padded(length: float) -> int:
    """An odd number of vectors, so that the rows do not all fall into the same lines of the cache."""
    return (-(-int(length) // LANES) | 1) * LANES


def _batches(group: ViewGroup, threads: int = 1) -> list[slice]:
    pixels = group.views[:, LENGTH_A].max() * group.views[:, LENGTH_B].max()
    count = threads * int(np.clip(_PIXELS_AT_ONCE // max(pixels, 1), 2, _MOST_VIEWS_AT_ONCE))
    return [slice(first, first + count) for first in range(0, len(group.views), count)]


def _blank_images(views: Array) -> Array:
    return aligned_zeros((len(views), max(int(views[:, LENGTH_B].max()), 1), _padded(views[:, LENGTH_A].max())))


class ShearWarpProjector(Projector):
    model = "shear-warp"

    def __init__(self, beam: VectorBeam, grid: Grid) -> None:
        super().__init__(beam, grid, beam.rows)
        self._beam = beam
        self._groups = view_groups(beam, grid)

    def _blank_planes(self, group: ViewGroup) -> tuple[Array, int]:
        """With the number of their columns that are in use."""
        count, height, width = (self.grid.shape[axis] for axis in group.order)
        return aligned_zeros((count, height, _padded(width))), width

    def _project_group(self, group: ViewGroup, volume: Array, frames: Array) -> None:
        planes, width = self._blank_planes(group)
        slices = _as_a_volume(planes, group, width)

        def copy(start: int, stop: int) -> None:
            for index in range(start, stop):
                slices[index] = volume[index]

        def project(batch: slice) -> None:
            views = group.views[batch]
            images = _blank_images(views)
            shear_kernels.shear(planes, width, views, images)
            for image, place in zip(images, range(len(group.views))[batch], strict=True):
                matrices = group.homographies[place], group.ways[place]
                shear_kernels.warp(image, group.views[place], *matrices, frames[group.indices[place]])

        split_range(copy, len(volume))
        for_each(project, _batches(group))

    def forward(self, volume: Array) -> Array:
        frames = np.empty(self.data_shape, np.float32)
        for group in self._groups:
            self._project_group(group, volume, frames)
        return frames

    def _add_group(self, group: ViewGroup, fill: Fill, interpolates: bool, volume: Array) -> None:
        planes, width = self._blank_planes(group)
        slices = _as_a_volume(planes, group, width)

        def fill_one(images: Array, first: int, place: int) -> None:
            fill(group, first + place, images[place])

        def add(start: int, stop: int) -> None:
            for index in range(start, stop):
                volume[index] += slices[index]

        for batch in _batches(group, threads=2):
            views = group.views[batch]
            images = _blank_images(views)
            for_each(partial(fill_one, images, batch.start), range(len(views)))
            split_range(shear_kernels.unshear, len(planes), planes, width, views, images, interpolates)
        split_range(add, len(volume))

    def _summed(self, groups: list[ViewGroup], fill: Fill, interpolates: bool) -> Array:
        volume = np.zeros(self.grid.shape, np.float32)
        for group in groups:
            self._add_group(group, fill, interpolates, volume)
        return volume

    def back(self, projections: Array) -> Array:
        def fill(group: ViewGroup, place: int, image: Array) -> None:
            frame = np.ascontiguousarray(projections[group.indices[place]], np.float32)
            shear_kernels.unwarp(image, group.views[place], group.homographies[place], group.ways[place], frame)

        return self._summed(self._groups, fill, interpolates=False)

    def fbp(self, projections: Array, truncated: bool, window: str, region: Region | None = None) -> Array:
        if len(circles_of(self._beam)) == 1:
            return self._fbp_of_one_orbit(projections, truncated, window)
        volume = np.zeros(self.grid.shape, np.float32)
        for views, shares in blends(self._beam, self.grid):
            places = np.flatnonzero(shares)
            if places.size:
                own = slice(places[0], places[-1] + 1)
                grid = replace(self.grid, slices=self.grid.slices[own])
                circle = ShearWarpProjector(self._beam.with_views(views), grid)
                volume[own] += shares[own, None, None] * circle._fbp_of_one_orbit(projections[views], truncated, window)
        return volume

    def _fbp_of_one_orbit(self, projections: Array, truncated: bool, window: str) -> Array:
        beam = self._beam
        weights = OrbitWeights(beam)
        ramp = RowFilter(beam.plane, truncated, window)
        from_the_margin = np.array([[1, 0, ramp.margin], [0, 1, 0], [0, 0, 1]])

        def fill(group: ViewGroup, place: int, image: Array) -> None:
            view = group.indices[place]
            filtered = ramp.filtered(projections[view] * weights.of_view(view))
            framed = np.pad(np.pad(filtered, ((2, 2), (0, 0)), mode="edge"), ((0, 0), (2, 2)))
            framed /= np.float32(beam.magnification**2)
            inverse = from_the_margin @ np.linalg.inv(group.homographies[place]) * group.depths[place]
            shear_kernels.interpolate(image, group.views[place], inverse, framed)

        volume = self._summed(view_groups(beam, self.grid, ramp.margin), fill, interpolates=True)
        volume *= self.grid.disc(beam.field_radius)
        return volume

    def coverage(self) -> Coverage:
        few = self._beam.with_views(slice(None, None, -(-int(self._beam.views_a_voxel) // _VIEWS_FOR_THE_COVERAGE)))
        projector = ShearWarpProjector(few, self.grid)
        seen = projector.back(np.broadcast_to(np.float32(1), projector.data_shape))
        a_view = self.grid.pixel_size**2 * few.slice_spacing * few.magnification / (few.ray_spacing * few.row_height)
        seen /= np.float32(a_view * few.views_a_voxel)
        return Coverage(np.minimum(seen, 1, out=seen), np.ones((self._beam.rows, 1), np.float32))


def _as_a_volume(planes: Array, group: ViewGroup, width: int) -> Array:
    """In the planes' own memory."""
    return planes[..., :width].transpose(np.argsort(group.order))
