"""The loops of the cone-beam projector. `ctrecon.projectors.cone` states what they compute.

The volume is taken a tile at a time, with z contiguous, so that a column of voxels is one vector. In one view, the
columns of nearly one magnification make a level, and share one resampling of the frame along z: a plane.
Lengths are in pixels, and the frames are padded so that no tap needs a check.
"""

import math
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import inline, kernel
from ctrecon.runtime.lanes import NARROW, WIDE, add_narrow, add_wide, transpose_square

SIDE = 32  # of a tile, in columns; it is `WIDE` slices high
TAPS_AT_ONCE = 3
_LEVEL_SPAN = 0.5  # rows: how far the columns of one level may disagree, in the tile's farthest slice


class Orbit(NamedTuple):
    source: float  # its distance from the axis
    bins_a_pixel: float  # at the axis
    center: float  # in the padded frame
    center_row: float
    axis_index: float
    taps: int  # a multiple of `TAPS_AT_ONCE`
    first_slice: int
    feldkamp: bool  # interpolate linearly, weigh by the squared magnification, and repeat the outermost rows


class _Footprint(NamedTuple):
    """Of one tile in one view."""

    first_bin: int
    bins: int  # a multiple of `NARROW`; 0 if the tile is not seen
    least_scale: float  # the magnification of its farthest column, over that of the axis
    scale_step: float
    levels: int


@inline
def _overhang(orbit: Orbit) -> int:
    """Of the lowest tiles, below the volume. Tiles meet at the central row, so that all slabs share their levels."""
    return (orbit.first_slice - math.ceil(orbit.center_row - 1e-6)) % WIDE


@inline
def _tile_count(orbit: Orbit, volume: Array) -> int:
    slices, size, _ = volume.shape
    return -(-(slices + _overhang(orbit)) // WIDE) * (-(-size // SIDE)) ** 2


@inline
def _corner(orbit: Orbit, tile: int, size: int) -> tuple[int, int, int]:
    across = -(-size // SIDE)
    return tile // across**2 * WIDE - _overhang(orbit), tile // across % across * SIDE, tile % across * SIDE


@inline
def _footprint(orbit: Orbit, cos: float, sin: float, tile: int, size: int, rows: int, width: int) -> _Footprint:
    bottom, top, left = _corner(orbit, tile, size)
    least_scale = least_bin = 1e30
    most_scale = most_bin = -1e30
    for row in top, min(top + SIDE, size) - 1:
        for column in left, min(left + SIDE, size) - 1:
            x = column - orbit.axis_index
            y = orbit.axis_index - row
            scale = orbit.source / (orbit.source - x * sin + y * cos)
            place = orbit.center + orbit.bins_a_pixel * scale * (x * cos + y * sin)
            least_scale = min(least_scale, scale)
            most_scale = max(most_scale, scale)
            least_bin = min(least_bin, place)
            most_bin = max(most_bin, place)
    first = max(math.floor(least_bin - orbit.taps / 2), 0)
    wanted = math.ceil(most_bin + orbit.taps / 2) + 1 - first
    bins = max(min(-(-wanted // NARROW), (width - first) // NARROW), 0) * NARROW
    low = orbit.first_slice + bottom - orbit.center_row
    high = low + WIDE - 1
    least_row = orbit.center_row + min((low - 1) * least_scale, (low - 1) * most_scale)
    most_row = orbit.center_row + max((high + 1) * least_scale, (high + 1) * most_scale)
    if not orbit.feldkamp and (most_row <= 0 or least_row >= rows - 1):
        bins = 0
    farthest = max(abs(low), abs(high))
    levels = int((most_scale - least_scale) * farthest / _LEVEL_SPAN) + 1
    return _Footprint(first, bins, least_scale, (most_scale - least_scale) / levels + 1e-12, levels)


@inline
def _locate_row(
    orbit: Orbit, cos: float, sin: float, seen: _Footprint, y: float, left: int, starts: Array, triangles: Array
) -> None:
    """For each column in a row of the tile: where its taps start in the planes, or -1; and the triangle over them."""
    single = np.float32
    to_source_x = single(left - orbit.axis_index - orbit.source * sin)
    to_source_y = single(abs(y + orbit.source * cos))
    first_depth = single(1 + (y * cos - (left - orbit.axis_index) * sin) / orbit.source)
    first_offset = single(orbit.bins_a_pixel * ((left - orbit.axis_index) * cos + y * sin))
    depth_step = single(sin / orbit.source)
    offset_step = single(orbit.bins_a_pixel * cos)
    center = single(orbit.center - seen.first_bin)
    for column in range(SIDE):
        scale = single(1) / max(first_depth - single(column) * depth_step, single(1e-3))
        place = center + scale * (first_offset + single(column) * offset_step)
        major = max(abs(to_source_x + single(column)), to_source_y)
        half_width = single(orbit.bins_a_pixel / orbit.source) * major * scale * scale
        half_width = single(1) if orbit.feldkamp else half_width
        height = scale * scale if orbit.feldkamp else single(1)
        first = np.floor(place - single(orbit.taps / 2 - 1))
        level = min(
            max((scale - single(seen.least_scale)) * single(1 / seen.scale_step), single(0)), single(seen.levels - 1)
        )
        is_seen = (first >= 0) & (first <= single(seen.bins - orbit.taps))
        start = (np.int32(level) * np.int32(seen.bins) + np.int32(first)) * np.int32(WIDE)
        starts[column] = start if is_seen else np.int32(-1)
        slope = height / half_width
        triangles[0, column] = (first - place) * slope
        triangles[1, column] = slope
        triangles[2, column] = height


@inline
def _weight(triangles: Array, column: int, tap: int) -> np.float32:
    return max(triangles[2, column] - abs(triangles[0, column] + np.float32(tap) * triangles[1, column]), np.float32(0))


@inline
def _exchange_rows(
    orbit: Orbit, seen: _Footprint, level: int, bottom: int, frame: Array, width: int, strip: Array, back: bool
) -> None:
    """Resample between a frame and a strip of ``(WIDE, bins)``: into the strip if ``back``, else out of it."""
    scale = seen.least_scale + (level + 0.5) * seen.scale_step
    rows = frame.size // width
    half_width = 1.0 if orbit.feldkamp else scale
    for height in range(WIDE):
        place = orbit.center_row + scale * (orbit.first_slice + bottom + height - orbit.center_row)
        if orbit.feldkamp:
            place = min(max(place, 0.0), rows - 1.0)
        for row in range(max(math.floor(place - half_width) + 1, 0), min(math.ceil(place + half_width), rows)):
            weight = (np.float32(1 - abs(row - place) / half_width),)
            in_frame = row * width + seen.first_bin
            in_strip = height * seen.bins
            for offset in range(0, seen.bins, NARROW):
                if back:
                    add_narrow(strip, in_strip + offset, frame, in_frame + offset, weight)
                else:
                    add_narrow(frame, in_frame + offset, strip, in_strip + offset, weight)


@inline
def _working_arrays(width: int) -> tuple[Array, Array, Array, Array, Array]:
    voxels = np.empty((SIDE, SIDE, WIDE), np.float32)
    strip = np.empty(WIDE * width, np.float32)
    planes = np.empty(0, np.float32)
    starts = np.empty(SIDE, np.int32)
    triangles = np.empty((3, SIDE), np.float32)
    return voxels, strip, planes, starts, triangles


@inline
def _with_room(buffer: Array, entries: int) -> Array:
    return buffer if buffer.size >= entries else np.empty(entries, np.float32)


@kernel
def project(start: int, stop: int, orbit: Orbit, trig: Array, volume: Array, frames: Array) -> None:
    """Add the views ``start`` to ``stop`` of ``volume`` to ``frames``."""
    size = volume.shape[1]
    _, rows, width = frames.shape
    voxels, strip, planes, starts, triangles = _working_arrays(width)
    flat_voxels = voxels.reshape(-1)
    for tile in range(_tile_count(orbit, volume)):
        bottom, top, left = _corner(orbit, tile, size)
        below = max(-bottom, 0)
        part = volume[bottom + below : bottom + WIDE, top : top + SIDE, left : left + SIDE]
        flat_voxels[:] = 0
        is_empty = True
        for height in range(part.shape[0]):
            for row in range(part.shape[1]):
                for column in range(part.shape[2]):
                    voxels[row, column, below + height] = part[height, row, column]
                    is_empty &= part[height, row, column] == 0
        if is_empty:
            continue
        for view in range(start, stop):
            cos = trig[0, view]
            sin = trig[1, view]
            seen = _footprint(orbit, cos, sin, tile, size, rows, width)
            if not seen.bins:
                continue
            planes = _with_room(planes, seen.levels * seen.bins * WIDE)
            planes[: seen.levels * seen.bins * WIDE] = 0
            for row in range(part.shape[1]):
                _locate_row(orbit, cos, sin, seen, orbit.axis_index - top - row, left, starts, triangles)
                for column in range(part.shape[2]):
                    if starts[column] < 0:
                        continue
                    for tap in range(orbit.taps):
                        weight = (_weight(triangles, column, tap),)
                        add_wide(planes, starts[column] + tap * WIDE, flat_voxels, (row * SIDE + column) * WIDE, weight)
            frame = frames[view].reshape(-1)
            for level in range(seen.levels):
                for offset in range(0, seen.bins, NARROW):
                    for height in range(0, WIDE, NARROW):
                        in_plane = (level * seen.bins + offset) * WIDE + height
                        transpose_square(strip, height * seen.bins + offset, seen.bins, planes, in_plane, WIDE)
                _exchange_rows(orbit, seen, level, bottom, frame, width, strip, False)


@kernel
def back_project(start: int, step: int, orbit: Orbit, trig: Array, frames: Array, volume: Array) -> None:
    """Set every ``step``-th tile of ``volume``, from ``start`` on. Threads take turns, as tiles differ in cost."""
    size = volume.shape[1]
    _, rows, width = frames.shape
    voxels, strip, planes, starts, triangles = _working_arrays(width)
    flat_voxels = voxels.reshape(-1)
    for tile in range(start, _tile_count(orbit, volume), step):
        bottom, top, left = _corner(orbit, tile, size)
        below = max(-bottom, 0)
        part = volume[bottom + below : bottom + WIDE, top : top + SIDE, left : left + SIDE]
        flat_voxels[:] = 0
        for view in range(len(frames)):
            cos = trig[0, view]
            sin = trig[1, view]
            seen = _footprint(orbit, cos, sin, tile, size, rows, width)
            if not seen.bins:
                continue
            planes = _with_room(planes, seen.levels * seen.bins * WIDE)
            frame = frames[view].reshape(-1)
            for level in range(seen.levels):
                strip[: WIDE * seen.bins] = 0
                _exchange_rows(orbit, seen, level, bottom, frame, width, strip, True)
                for offset in range(0, seen.bins, NARROW):
                    for height in range(0, WIDE, NARROW):
                        in_plane = (level * seen.bins + offset) * WIDE + height
                        transpose_square(planes, in_plane, WIDE, strip, height * seen.bins + offset, seen.bins)
            for row in range(part.shape[1]):
                _locate_row(orbit, cos, sin, seen, orbit.axis_index - top - row, left, starts, triangles)
                for column in range(part.shape[2]):
                    if starts[column] < 0:
                        continue
                    for tap in range(0, orbit.taps, TAPS_AT_ONCE):
                        weights = (
                            _weight(triangles, column, tap),
                            _weight(triangles, column, tap + 1),
                            _weight(triangles, column, tap + 2),
                        )
                        add_wide(
                            flat_voxels, (row * SIDE + column) * WIDE, planes, starts[column] + tap * WIDE, weights
                        )
        for height in range(part.shape[0]):
            for row in range(part.shape[1]):
                for column in range(part.shape[2]):
                    part[height, row, column] = voxels[row, column, below + height]
