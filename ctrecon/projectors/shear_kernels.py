"""The loops of shear and warp. `ctrecon.projectors.shear_views` says what their numbers mean.

Planes are ``(planes, a, b)``, and a view's intermediate image lies transposed, ``(b, a)``. The last axis of each is a
multiple of `LANES` long.
"""

import math

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.projectors.shear_views import (
    FIRST_A,
    FIRST_B,
    LEAST_SCALE,
    LENGTH_A,
    LENGTH_B,
    REFERENCE,
    SHEAR_A,
    SHEAR_B,
    SPREAD,
)
from ctrecon.runtime.compiled import inline, kernel
from ctrecon.runtime.lanes import NARROW, transpose_square
from ctrecon.runtime.vectors import LANES, load, store

_MOST_TAPS = math.ceil(2 / LEAST_SCALE) + 1


@inline
def _reached(scale: float, offset: float, width: float, sources: int, targets: int) -> tuple[int, int]:
    """The targets whose triangle meets a source."""
    first = max(math.floor((-width - offset) / scale) + 1, 0)
    return first, min(math.ceil((sources - 1 + width - offset) / scale), targets)


@inline
def _tabulate(
    place: float,
    width: float,
    gain: float,
    taps: int,
    sources: int,
    stride: int,
    starts: Array,
    weights: Array,
    at: int,
) -> None:
    first = math.floor(place - width) + 1
    for tap in range(taps):
        source = first + tap
        nearest = min(max(source, 0), sources - 1)
        weight = gain * max(1 - abs(source - place) / width, 0.0)
        starts[at + tap] = nearest * stride
        weights[at + tap] = weight if nearest == source else 0.0


@inline
def _add_strips(
    source: Array, target: Array, mapping: tuple[float, ...], sizes: tuple[int, ...], taps: int, work: tuple[Array, ...]
) -> None:
    scale, down, across, width, gain = mapping
    rows, columns, target_rows, target_columns, stride, target_stride = sizes
    strip, turned, starts, weights, row_starts, row_weights = work
    first_row, stop_row = _reached(scale, across, width, columns, target_rows)
    first_column, stop_column = _reached(scale, down, width, rows, target_columns)
    if first_row >= stop_row or first_column >= stop_column:
        return
    for row in range(first_row, stop_row):
        _tabulate(scale * row + across, width, gain, taps, columns, LANES, starts, weights, row * taps)
    left = starts[first_row * taps] // LANES // LANES * LANES
    right = starts[stop_row * taps - 1] // LANES + 1

    for column in range(first_column // LANES * LANES, stop_column, LANES):
        for lane in range(LANES):
            _tabulate(
                scale * (column + lane) + down, width, 1.0, taps, rows, stride, row_starts, row_weights, lane * taps
            )
        for place in range(left, right, LANES):
            for lane in range(LANES):
                total = load(source, row_starts[lane * taps] + place) * row_weights[lane * taps]
                for tap in range(1, taps):
                    total = total + load(source, row_starts[lane * taps + tap] + place) * row_weights[lane * taps + tap]
                store(strip, lane * LANES, total)
            for lane in 0, NARROW:
                for part in 0, NARROW:
                    transpose_square(turned, (place + part) * LANES + lane, LANES, strip, lane * LANES + part, LANES)
        for row in range(first_row, stop_row):
            total = load(target, row * target_stride + column)
            for tap in range(taps):
                total = total + load(turned, np.int64(starts[row * taps + tap])) * weights[row * taps + tap]
            store(target, row * target_stride + column, total)


@kernel
def _add_resampled(
    source: Array, target: Array, mapping: tuple[float, ...], sizes: tuple[int, ...], work: tuple[Array, ...]
) -> None:
    """``target[j, i] += gain * source(scale * i + down, scale * j + across)``, under triangles of that half width."""
    taps = math.ceil(2 * mapping[3] - 1e-9)
    if taps <= 2:  # a constant lets the loops over the taps be unrolled
        _add_strips(source, target, mapping, sizes, 2, work)
    elif taps == 3:
        _add_strips(source, target, mapping, sizes, 3, work)
    else:
        _add_strips(source, target, mapping, sizes, taps, work)


@inline
def _work_arrays(longest: int) -> tuple[Array, ...]:
    return (
        np.empty(LANES * LANES, np.float32),
        np.empty((longest + LANES) * LANES, np.float32),
        np.empty(longest * _MOST_TAPS, np.int32),
        np.empty(longest * _MOST_TAPS, np.float32),
        np.empty(LANES * _MOST_TAPS, np.int64),
        np.empty(LANES * _MOST_TAPS, np.float32),
    )


@inline
def _on_the_plane(view: Array, plane: int) -> tuple[float, float, float]:
    """The scale and the two offsets that take an intermediate pixel to its place there."""
    depth = plane - view[REFERENCE]
    scale = 1 + view[SPREAD] * depth
    return scale, scale * view[FIRST_A] + depth * view[SHEAR_A], scale * view[FIRST_B] + depth * view[SHEAR_B]


@kernel
def shear(planes: Array, width: int, views: Array, images: Array) -> None:
    """Add the planes, which have so many columns, into the image of each view."""
    work = _work_arrays(max(planes.shape[2], images.shape[1], images.shape[2]))
    for plane in range(len(planes)):
        for index in range(len(views)):
            view = views[index]
            scale, a, b = _on_the_plane(view, plane)
            if scale >= LEAST_SCALE:
                sizes = (
                    planes.shape[1],
                    width,
                    int(view[LENGTH_B]),
                    int(view[LENGTH_A]),
                    planes.shape[2],
                    images.shape[2],
                )
                _add_resampled(planes[plane], images[index], (scale, a, b, 1.0, 1.0), sizes, work)


@kernel
def unshear(start: int, stop: int, planes: Array, width: int, views: Array, images: Array, interpolates: bool) -> None:
    """The transpose, into some planes. If it ``interpolates`` instead, it has FDK's weight for their depth."""
    work = _work_arrays(max(planes.shape[1], planes.shape[2], images.shape[2]))
    for plane in range(start, stop):
        for index in range(len(views)):
            view = views[index]
            scale, a, b = _on_the_plane(view, plane)
            if scale >= LEAST_SCALE and view[LENGTH_A] > 0:
                triangle, gain = (1.0, scale**-2) if interpolates else (1 / scale, 1.0)
                sizes = (
                    int(view[LENGTH_B]),
                    int(view[LENGTH_A]),
                    planes.shape[1],
                    width,
                    images.shape[2],
                    planes.shape[2],
                )
                _add_resampled(
                    images[index], planes[plane], (1 / scale, -b / scale, -a / scale, triangle, gain), sizes, work
                )


@inline
def _cubic(place: float) -> tuple[int, tuple[np.float32, ...]]:
    """The first of four samples, and Catmull and Rom's weights. A second linear interpolation would blur too much."""
    whole = math.floor(place)
    t = np.float32(place - whole)
    half = np.float32(0.5)
    rest = np.float32(1) - t
    bend = half * t * rest
    before = -bend * rest
    after = -bend * t
    return whole - 1, (before, rest - before - before + after, t - after - after + before, after)


@inline
def _mapped(matrix: Array, column: float, row: float) -> tuple[float, float, float]:
    return (
        matrix[0, 0] * column + matrix[0, 1] * row + matrix[0, 2],
        matrix[1, 0] * column + matrix[1, 1] * row + matrix[1, 2],
        matrix[2, 0] * column + matrix[2, 1] * row + matrix[2, 2],
    )


@inline
def _sampled(image: Array, row: float, column: float) -> np.float32:
    top, down = _cubic(row)
    left, across = _cubic(column)
    total = np.float32(0)
    for i in range(4):
        for j in range(4):
            total += down[i] * across[j] * image[np.uint64(top + i), np.uint64(left + j)]
    return total


@inline
def _ray(view: Array, warp: Array, ways: Array, column: int, row: int) -> tuple[float, float, float]:
    """Its place in the image, and its length from plane to plane; 0 if it misses."""
    a, b, forwards = _mapped(warp, column, row)
    x, y, z = _mapped(ways, column, row)
    if forwards <= 0:
        return 0.0, 0.0, 0.0
    a /= forwards
    b /= forwards
    is_inside = 1 <= a < view[LENGTH_A] - 2 and 1 <= b < view[LENGTH_B] - 2
    return a, b, math.sqrt(x * x + y * y + z * z) / forwards if is_inside else 0.0


@kernel
def warp(image: Array, view: Array, homography: Array, ways: Array, frame: Array) -> None:
    for row in range(frame.shape[0]):
        for column in range(frame.shape[1]):
            a, b, length = _ray(view, homography, ways, column, row)
            frame[row, column] = length * _sampled(image, b, a) if length else 0.0


@kernel
def unwarp(image: Array, view: Array, homography: Array, ways: Array, frame: Array) -> None:
    """The transpose, added to the image."""
    for row in range(frame.shape[0]):
        for column in range(frame.shape[1]):
            a, b, length = _ray(view, homography, ways, column, row)
            if length:
                top, down = _cubic(b)
                left, across = _cubic(a)
                value = np.float32(length) * frame[row, column]
                for i in range(4):
                    for j in range(4):
                        image[np.uint64(top + i), np.uint64(left + j)] += down[i] * across[j] * value


@kernel
def interpolate(image: Array, view: Array, inverse: Array, frame: Array) -> None:
    """Fill the image from the frame, times the square of its magnification. The frame has a rim of two pixels."""
    rows, columns = frame.shape
    for b in range(int(view[LENGTH_B])):
        for a in range(int(view[LENGTH_A])):
            column, row, depth = _mapped(inverse, a, b)
            if depth > 0:
                column = column / depth + 2
                row = min(max(row / depth + 2, 1.0), rows - 3.0)
                if 1 <= column < columns - 2:
                    image[b, a] = _sampled(frame, row, column) / depth**2
