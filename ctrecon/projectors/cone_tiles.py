"""Where a tile of voxels falls on a cone's detector: the taps and weights that the kernels use."""

import math
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import inline
from ctrecon.runtime.lanes import NARROW, WIDE

SIDE = 32  # of a tile, in columns; it is `WIDE` slices high
COLUMNS = SIDE * SIDE
_LEVEL_SPAN = 0.5  # rows: how far the columns of one level may disagree, in the tile's farthest slice


class Orbit(NamedTuple):
    source: float  # its distance from the axis
    bins_a_pixel: float  # at the axis
    center: float  # in the padded frame
    center_row: float
    axis_index: float
    taps: int  # the most along the bins, an even number
    row_taps: int  # the most along the rows
    first_slice: int
    radius: float  # tiles that lie wholly farther from the axis are left out


class Footprint(NamedTuple):
    """Of one tile in one view."""

    first_bin: int
    bins: int  # a multiple of `NARROW`; 0 if the tile is not seen
    taps: int  # 3, or an even number
    least_scale: float  # the magnification of its farthest column, over that of the axis
    scale_step: float
    levels: int


@inline
def _overhang(orbit: Orbit) -> int:
    """Of the lowest tiles, below the volume. Tiles meet at the central row, so that all slabs share their levels."""
    return (orbit.first_slice - math.ceil(orbit.center_row - 1e-6)) % WIDE


@inline
def tile_count(orbit: Orbit, volume: Array) -> int:
    slices, size, _ = volume.shape
    return -(-(slices + _overhang(orbit)) // WIDE) * (-(-size // SIDE)) ** 2


@inline
def corner(orbit: Orbit, tile: int, size: int) -> tuple[int, int, int]:
    """Its first slice, row and column."""
    across = -(-size // SIDE)
    return tile // across**2 * WIDE - _overhang(orbit), tile // across % across * SIDE, tile % across * SIDE


@inline
def _gap(first: int, axis: float) -> float:
    return max(first - axis, axis - (first + SIDE - 1), 0.0)


@inline
def footprint(orbit: Orbit, cos: float, sin: float, tile: int, size: int, rows: int, width: int) -> Footprint:
    bottom, top, left = corner(orbit, tile, size)
    least_scale = least_bin = 1e30
    most_scale = most_bin = widest = -1e30
    for row in top, min(top + SIDE, size) - 1:
        for column in left, min(left + SIDE, size) - 1:
            x = column - orbit.axis_index
            y = orbit.axis_index - row
            scale = orbit.source / (orbit.source - x * sin + y * cos)
            place = orbit.center + orbit.bins_a_pixel * scale * (x * cos + y * sin)
            major = max(abs(x - orbit.source * sin), abs(y + orbit.source * cos))
            least_scale = min(least_scale, scale)
            most_scale = max(most_scale, scale)
            least_bin = min(least_bin, place)
            most_bin = max(most_bin, place)
            widest = max(widest, 2 * orbit.bins_a_pixel / orbit.source * major * scale * scale)
    taps = max(math.ceil(widest), 2)
    taps = min(taps + taps % 2 if taps > 3 else taps, orbit.taps)
    first = max(math.floor(least_bin - taps / 2), 0)
    wanted = math.ceil(most_bin + taps / 2) + 1 - first
    bins = max(min(-(-wanted // NARROW), (width - first) // NARROW), 0) * NARROW

    low = orbit.first_slice + bottom - orbit.center_row
    high = low + WIDE - 1
    least_row = orbit.center_row + min((low - 1) * least_scale, (low - 1) * most_scale)
    most_row = orbit.center_row + max((high + 1) * least_scale, (high + 1) * most_scale)
    misses_the_rows = most_row <= 0 or least_row >= rows - 1
    is_outside = _gap(top, orbit.axis_index) ** 2 + _gap(left, orbit.axis_index) ** 2 > orbit.radius**2
    if misses_the_rows or is_outside or bins < taps:
        bins = 0
    levels = int((most_scale - least_scale) * max(abs(low), abs(high)) / _LEVEL_SPAN) + 1
    return Footprint(first, bins, taps, least_scale, (most_scale - least_scale) / levels + 1e-12, levels)


@inline
def locate_columns(
    orbit: Orbit, cos: float, sin: float, seen: Footprint, top: int, left: int, starts: Array, weights: Array
) -> None:
    """For each column: where its taps start in the planes, and a triangle's value at each; 0 if it is not seen.

    The last three rows of ``weights`` are for working.
    """
    single = np.float32
    x = left - orbit.axis_index
    y = orbit.axis_index - top
    to_source_x = single(x - orbit.source * sin)
    to_source_y = single(y + orbit.source * cos)
    first_depth = single(1 + (y * cos - x * sin) / orbit.source)
    first_offset = single(orbit.bins_a_pixel * (x * cos + y * sin))
    depth_across = single(sin / orbit.source)
    depth_down = single(cos / orbit.source)
    offset_across = single(orbit.bins_a_pixel * cos)
    offset_down = single(orbit.bins_a_pixel * sin)
    center = single(orbit.center - seen.first_bin)
    last_first = single(seen.bins - seen.taps)
    sides = weights[orbit.taps]
    slopes = weights[orbit.taps + 1]
    heights = weights[orbit.taps + 2]
    for column in range(COLUMNS):
        across = single(np.int32(column) & np.int32(SIDE - 1))
        down = (single(np.int32(column)) - across) * single(1 / SIDE)
        depth = max(first_depth - across * depth_across - down * depth_down, single(1e-3))
        scale = single(1) / depth
        place = center + scale * (first_offset + across * offset_across - down * offset_down)
        major = max(abs(to_source_x + across), abs(to_source_y - down))
        slope = single(orbit.source / orbit.bins_a_pixel) * depth * depth / major
        first = np.floor(place - single(seen.taps / 2 - 1))
        is_seen = (first >= 0) & (first <= last_first)
        level = (scale - single(seen.least_scale)) * single(1 / seen.scale_step)
        level = np.floor(min(max(level, single(0)), single(seen.levels - 1)))
        in_planes = level * single(seen.bins) + min(max(first, single(0)), last_first)
        starts[column] = np.int32(in_planes) * np.int32(WIDE)
        sides[column] = (first - place) * slope
        slopes[column] = slope
        heights[column] = single(1) if is_seen else single(0)
    for tap in range(seen.taps):
        of_tap = weights[tap]
        for column in range(COLUMNS):
            of_tap[column] = max(heights[column] - abs(sides[column] + single(tap) * slopes[column]), single(0))


@inline
def locate_rows(
    orbit: Orbit, seen: Footprint, level: int, bottom: int, rows: int, width: int, starts: Array, weights: Array
) -> int:
    """For each tap and each slice of the tile: where its row starts in the frame, and its weight. Returns the taps."""
    single = np.float32
    scale = seen.least_scale + (level + 0.5) * seen.scale_step
    taps = min(max(math.ceil(2 * scale), 2), orbit.row_taps)
    lowest = single(orbit.center_row + scale * (orbit.first_slice + bottom - orbit.center_row))
    last = single(rows - 1)
    slope = single(1 / scale)
    for tap in range(taps):
        for height in range(WIDE):
            place = lowest + single(scale) * single(np.int32(height))
            row = np.floor(place - single(scale)) + single(tap + 1)
            nearest = min(max(row, single(0)), last)
            weight = max(single(1) - abs(row - place) * slope, single(0))
            weights[tap, height] = weight if row == nearest else single(0)
            starts[tap, height] = np.int32(nearest) * np.int32(width) + np.int32(seen.first_bin)
    return taps
