"""Filtered back-projection in a cone (Feldkamp, Davis and Kress, JOSA A 1, 1984), with a fan's weights in each row.

It is a sum over the views, so they may come a few at a time. Beyond the detector its outermost rows are repeated,
which is exact for an object that goes on unchanged.

A small tile of voxels needs few views, however many were taken (Basu and Bresler, IEEE Trans. Image Process. 9, 2000).
So for each tile the views are centred on it and merged with their neighbours, and only the merged ones are
back-projected. The tiles lie alike in every region and slab, so that a voxel's value depends on neither.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region, places_of
from ctrecon.model.projections import Receiver
from ctrecon.projectors import fdk_kernels
from ctrecon.projectors.fbp_filter import RowFilter, ray_weights
from ctrecon.projectors.fdk_tiles import covered_by_tiles, merges_views
from ctrecon.projectors.missing_views import MissingViews, missing_views
from ctrecon.runtime.arrays import aligned_zeros
from ctrecon.runtime.memory import release_memory
from ctrecon.runtime.threads import for_each, split_range
from ctrecon.runtime.vectors import LANES

_VIEWS_A_SIDE = 6  # merged views in a full turn
_TILES_ACROSS_A_JOB = 4
_LAYERS_A_JOB = 6
_RAYS_AT_ONCE = 1 << 18


def _undoing_the_spline(cycles: Array) -> Array:
    return np.sinc(cycles) ** -4


class Feldkamp:
    """The sum for some slices of a region. ``cone`` has the rows that are given, and counts the slices from them."""

    def __init__(
        self, cone: Geometry, grid: Grid, region: Region, truncated: bool, window: str, merges: bool | None = None
    ) -> None:
        """By default it ``merges`` the views if they are many."""
        self._missing = missing_views(cone)
        self._beside_the_gap: dict[int, Array] = {}
        cone = self._missing.geometry if self._missing else cone
        assert cone.center_row is not None
        self._cone = cone
        self._grid = grid
        self._region = region
        self._in_plane = np.broadcast_to(ray_weights(cone), cone.shape)
        self._cosines = (1 / cone.slants()).astype(np.float32)

        source = cone.source_radius / grid.pixel_size
        bins_a_pixel = grid.pixel_size / cone.ray_spacing
        self._radius = cone.field_radius / grid.pixel_size
        side, self._slices, held = covered_by_tiles(cone, grid, region)
        self._rows = held.rows
        self._columns = held.columns
        merges = merges_views(cone) if merges is None else merges
        self._filter = RowFilter(cone, truncated, window, _undoing_the_spline if merges else np.ones_like)
        widest = fdk_kernels.patch_width(source, bins_a_pixel, side, self._radius + side)
        self._layout = fdk_kernels.Layout(
            source=source,
            bins_a_pixel=bins_a_pixel,
            center=cone.center + self._filter.margin,
            center_row=cone.center_row,
            rows=cone.rows,
            width=self._filter.width,
            guard=widest + 2 * LANES,
            lowest=self._slices.start - cone.center_row,
            side=side,
            merges=merges,
        )
        x = np.array(self._columns[::side]) + (side - 1) / 2 - grid.axis_index
        y = grid.axis_index - (side - 1) / 2 - np.array(self._rows[::side])
        self._middles = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        self._sums = aligned_zeros((len(self._slices) // LANES, len(self._middles), side**2, LANES))
        self._filtered = np.zeros(0, np.float32)

    def _views(self, views: Array) -> fdk_kernels.Views:
        count = _VIEWS_A_SIDE * self._layout.side
        angles = self._cone.angles_deg[views] % 360
        order = np.argsort(angles, kind="stable")
        angles = angles[order]
        if not self._layout.merges:
            shares = np.zeros_like(angles)
            starts = np.arange(angles.size)
            merged = angles
        else:
            shares, earlier = np.modf(angles * (count / 360))
            numbers = np.union1d(earlier, earlier + 1)
            starts = np.searchsorted(earlier, numbers)
            merged = numbers * (360 / count)
        empty = -merged.size % fdk_kernels.GROUP
        starts = np.pad(starts, (0, empty + 1), constant_values=angles.size)
        merged = np.deg2rad(np.pad(merged, (0, empty)))
        own = np.deg2rad(angles)
        return fdk_kernels.Views(order, np.cos(own), np.sin(own), shares, starts, np.cos(merged), np.sin(merged))

    @cached_property
    def _jobs(self) -> list[tuple[Array, int, int]]:
        """Some tiles of the field of view, with a first layer and a count. Neighbours read the same rays."""
        side = self._layout.side
        gaps = np.maximum(np.abs(self._middles) - (side - 1) / 2, 0)
        tiles = np.flatnonzero(np.hypot(*gaps.T) <= self._radius)
        row, column = np.divmod(tiles, len(self._columns) // side)
        span = _TILES_ACROSS_A_JOB
        groups = row // span * len(self._columns) + column // span
        runs = np.array_split(np.arange(len(self._sums)), math.ceil(len(self._sums) / _LAYERS_A_JOB))
        return [(tiles[groups == group], int(run[0]), len(run)) for run in runs for group in np.unique(groups)]

    def add(self, views: Array, deliver: Callable[[Receiver], None]) -> None:
        """These views, by their indices. ``deliver`` hands all their rays to the function that it is given."""
        layout = self._layout
        entries = len(views) * layout.rows * layout.width
        if self._filtered.size < entries + 2 * layout.guard:
            self._filtered = np.zeros(0, np.float32)  # first, so that both are never held
            self._filtered = np.zeros(entries + 2 * layout.guard, np.float32)
        frames = self._filtered[layout.guard :][:entries].reshape(len(views), layout.rows, layout.width)

        def receive(places: slice, values: Array) -> None:
            for frame, view, filtered in zip(values, views[places], frames[places], strict=True):
                if self._missing and view in (self._missing.before, self._missing.after):
                    self._beside_the_gap[view] = frame.astype(np.float32)
                weighted = np.multiply(frame, self._cosines, dtype=np.float32)
                weighted *= self._in_plane[view]
                self._filter(weighted, filtered)

        deliver(receive)
        arguments = layout, self._middles, self._filtered, self._views(views), self._sums
        for_each(lambda job: fdk_kernels.back_project(*job, *arguments), self._jobs)

    def _add_missing(self, missing: MissingViews) -> None:
        """As many at a time as the others came."""
        views = np.arange(self._cone.views - len(missing.shares), self._cone.views)
        ends = self._beside_the_gap[missing.before], self._beside_the_gap[missing.after]

        def deliver(first: int, count: int, receive: Receiver) -> None:
            for place in range(count):
                receive(slice(place, place + 1), missing.between(*ends, slice(first + place, first + place + 1)))

        step = max(self._filtered.size // (self._layout.rows * self._layout.width), 1)
        for first in range(0, len(views), step):
            some = views[first : first + step]
            self.add(some, partial(deliver, first, len(some)))

    def volume(self) -> Array:
        """Zero outside the field of view. It takes over the memory of the sums, so no more views can be added."""
        if self._missing and len(self._beside_the_gap) == 2:
            self._add_missing(self._missing)
        self._filtered = np.zeros(0, np.float32)
        release_memory()
        side = self._layout.side
        volume = self._sums.reshape(len(self._slices), len(self._rows), len(self._columns))
        x, y = self._grid.coordinates(Region(self._rows, self._columns))
        in_the_field = np.hypot(x, y) <= self._cone.field_radius

        copied = np.empty_like(self._sums[0])
        for place, layer in enumerate(self._sums):
            copied[...] = layer
            slices = volume[place * LANES : (place + 1) * LANES]
            split_range(fdk_kernels.as_slices, len(layer), copied, side, in_the_field, slices)
        wanted = self._grid.slices, self._region.rows, self._region.columns
        held = self._slices, self._rows, self._columns
        return volume[tuple(map(places_of, wanted, held))]


def feldkamp(frames: Array, cone: Geometry, grid: Grid, truncated: bool, window: str) -> Array:
    """Of frames that are in memory."""
    total = Feldkamp(cone, grid, grid.whole, truncated, window)
    step = max(1, _RAYS_AT_ONCE // frames[0].size)

    def deliver(receive: Receiver) -> None:
        parts = [slice(first, first + step) for first in range(0, cone.views, step)]
        for_each(lambda part: receive(part, frames[part]), parts)

    total.add(np.arange(cone.views), deliver)
    return np.ascontiguousarray(total.volume())
