"""The loops of the cone-beam projector. `ctrecon.projectors.cone` states what they compute.

The volume is taken a tile at a time, with z contiguous, so that a column of voxels is one vector. In one view, the
columns of nearly one magnification make a level, and share one resampling of the frame along z: a plane.
Lengths are in pixels. The frames are padded, so that no tap needs a check.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.projectors.cone_tiles import (
    COLUMNS,
    SIDE,
    Orbit,
    corner,
    footprint,
    locate_columns,
    locate_rows,
    tile_count,
)
from ctrecon.runtime.compiled import inline, kernel
from ctrecon.runtime.lanes import NARROW, WIDE, add_narrow, add_wide, blend_narrow, transpose_square


@inline
def _working_arrays(orbit: Orbit, width: int) -> tuple[Array, Array, Array, Array, Array, Array]:
    voxels = np.empty(COLUMNS * WIDE, np.float32)
    strip = np.empty(NARROW * width, np.float32)
    starts = np.empty(COLUMNS, np.int32)
    weights = np.empty((orbit.taps + 3, COLUMNS), np.float32)
    row_starts = np.empty((orbit.row_taps, WIDE), np.int32)
    row_weights = np.empty((orbit.row_taps, WIDE), np.float32)
    return voxels, strip, starts, weights, row_starts, row_weights


@inline
def _with_room(buffer: Array, entries: int) -> Array:
    return buffer if buffer.size >= entries else np.empty(entries, np.float32)


@kernel
def project(start: int, stop: int, orbit: Orbit, trig: Array, volume: Array, frames: Array) -> None:
    """Add the views ``start`` to ``stop`` of ``volume`` to ``frames``."""
    size = volume.shape[1]
    _, rows, width = frames.shape
    voxels, strip, starts, weights, row_starts, row_weights = _working_arrays(orbit, width)
    by_column = voxels.reshape(SIDE, SIDE, WIDE)
    planes = np.empty(0, np.float32)
    for tile in range(tile_count(orbit, volume)):
        bottom, top, left = corner(orbit, tile, size)
        below = max(-bottom, 0)
        part = volume[bottom + below : bottom + WIDE, top : top + SIDE, left : left + SIDE]
        voxels[:] = 0
        is_empty = True
        for row in range(part.shape[1]):
            for height in range(part.shape[0]):
                for column in range(part.shape[2]):
                    by_column[row, column, below + height] = part[height, row, column]
                    is_empty &= part[height, row, column] == 0
        if is_empty:
            continue
        for view in range(start, stop):
            seen = footprint(orbit, trig[0, view], trig[1, view], tile, size, rows, width)
            if not seen.bins:
                continue
            planes = _with_room(planes, seen.levels * seen.bins * WIDE)
            planes[: seen.levels * seen.bins * WIDE] = 0
            locate_columns(orbit, trig[0, view], trig[1, view], seen, top, left, starts, weights)
            for column in range(COLUMNS):
                first = starts[column]
                add_wide(planes, first, voxels, column * WIDE, (weights[0, column],))
                add_wide(planes, first + WIDE, voxels, column * WIDE, (weights[1, column],))
                for tap in range(2, seen.taps):
                    add_wide(planes, first + tap * WIDE, voxels, column * WIDE, (weights[tap, column],))
            frame = frames[view].reshape(-1)
            for level in range(seen.levels):
                row_taps = locate_rows(orbit, seen, level, bottom, rows, width, row_starts, row_weights)
                for lowest in range(0, WIDE, NARROW):
                    for offset in range(0, seen.bins, NARROW):
                        in_plane = (level * seen.bins + offset) * WIDE + lowest
                        transpose_square(strip, offset, seen.bins, planes, in_plane, WIDE)
                    for height in range(lowest, lowest + NARROW):
                        in_strip = (height - lowest) * seen.bins
                        for tap in range(row_taps):
                            weight = row_weights[tap, height]
                            if weight:
                                in_frame = row_starts[tap, height]
                                for offset in range(0, seen.bins, NARROW):
                                    add_narrow(frame, in_frame + offset, strip, in_strip + offset, (weight,))


@kernel
def back_project(start: int, step: int, orbit: Orbit, trig: Array, frames: Array, volume: Array) -> None:
    """Set every ``step``-th tile of ``volume``, from ``start`` on. Threads take turns, as tiles differ in cost."""
    size = volume.shape[1]
    _, rows, width = frames.shape
    voxels, strip, starts, weights, row_starts, row_weights = _working_arrays(orbit, width)
    by_column = voxels.reshape(SIDE, SIDE, WIDE)
    planes = np.empty(0, np.float32)
    for tile in range(start, tile_count(orbit, volume), step):
        bottom, top, left = corner(orbit, tile, size)
        voxels[:] = 0
        for view in range(len(frames)):
            seen = footprint(orbit, trig[0, view], trig[1, view], tile, size, rows, width)
            if not seen.bins:
                continue
            planes = _with_room(planes, seen.levels * seen.bins * WIDE)
            frame = frames[view].reshape(-1)
            for level in range(seen.levels):
                row_taps = locate_rows(orbit, seen, level, bottom, rows, width, row_starts, row_weights)
                for lowest in range(0, WIDE, NARROW):
                    for height in range(lowest, lowest + NARROW):
                        in_strip = (height - lowest) * seen.bins
                        first = row_starts[0, height]
                        second = row_starts[1, height]
                        pair = row_weights[0, height], row_weights[1, height]
                        for offset in range(0, seen.bins, NARROW):
                            blend_narrow(strip, in_strip + offset, frame, first + offset, second + offset, pair)
                        for tap in range(2, row_taps):
                            weight = row_weights[tap, height]
                            if weight:
                                in_frame = row_starts[tap, height]
                                for offset in range(0, seen.bins, NARROW):
                                    add_narrow(strip, in_strip + offset, frame, in_frame + offset, (weight,))
                    for offset in range(0, seen.bins, NARROW):
                        in_plane = (level * seen.bins + offset) * WIDE + lowest
                        transpose_square(planes, in_plane, WIDE, strip, offset, seen.bins)
            locate_columns(orbit, trig[0, view], trig[1, view], seen, top, left, starts, weights)
            if seen.taps == 3:
                for column in range(COLUMNS):
                    three = weights[0, column], weights[1, column], weights[2, column]
                    add_wide(voxels, column * WIDE, planes, starts[column], three)
                continue
            for tap in range(0, seen.taps, 2):
                for column in range(COLUMNS):
                    two = weights[tap, column], weights[tap + 1, column]
                    add_wide(voxels, column * WIDE, planes, starts[column] + tap * WIDE, two)
        below = max(-bottom, 0)
        part = volume[bottom + below : bottom + WIDE, top : top + SIDE, left : left + SIDE]
        for row in range(part.shape[1]):
            for height in range(part.shape[0]):
                for column in range(part.shape[2]):
                    part[height, row, column] = by_column[row, column, below + height]
