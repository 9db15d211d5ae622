"""Compiled loops for ray-pixel lengths.

Every ray here is steep: it moves at most one column a row, so in one row it meets at most two pixels. Columns are
counted in an image padded by one pixel of zeros on either side. A ray is given by

- ``origin``: its column in the middle of row 0, pixel centres lying on whole numbers;
- ``slope``: the columns it moves a row;
- ``sharpness``: ``1 / |slope|``, kept finite, so that a ray along a pixel edge counts half for each side.

In a row where the ray is at ``left + fraction``, the right pixel has the share
``clip((fraction - 1/2) * sharpness + 1/2, 0, 1)`` of the ray's length in that row, and the left pixel the rest.
"""

from typing import Any

import numpy as np
from numba import uint32, uint64

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import add_pair, copy_pair, inline, kernel
from ctrecon.runtime.lanes import FOUR, add_four

RUN = 64  # rays handled together: few enough to enter and leave the image at much the same rows
BAND = 32  # rows handled together: of four images, they still fit the cache
GRAZE = 1e-9  # a share this small is rounding at a pixel's corner, not a matrix entry


@inline
def _crossing(origin: float, slope: float, sharpness: float, row: int, size: int) -> tuple[Any, float]:
    column = min(max(origin + slope * row, 0.0), size + 1.0)
    left = np.floor(column)
    return uint32(np.int32(left)), min(max((column - left - 0.5) * sharpness + 0.5, 0.0), 1.0)


@inline
def _rows_met(origin: float, slope: float, size: int) -> tuple[int, int]:
    """A range of rows outside which the ray misses the image."""
    if abs(slope) * size < 1.0:
        return (0, size) if -1.0 < origin < size + 2.0 else (0, 0)
    one = -origin / slope
    other = (size + 1.0 - origin) / slope
    return int(min(max(min(one, other), 0.0), size)), int(min(max(max(one, other) + 1.0, 0.0), size))


@inline
def _rows_of_run(origin: Array, slope: Array, size: int) -> tuple[int, int]:
    top = size
    bottom = 0
    for ray in range(origin.size):
        first, last = _rows_met(origin[ray], slope[ray], size)
        if last > first:
            top = min(top, first)
            bottom = max(bottom, last)
    return top, bottom


@kernel
def project(start: int, stop: int, rays: Array, pairs: Array, sums: Array) -> None:
    """For rays ``start:stop``, sum over the rows. ``pairs[row, left]`` is a pixel and the step to its neighbour.

    The look-up has a loop of its own, so that the loops before and after it vectorise.
    """
    size = pairs.shape[0]
    lefts = np.empty(RUN, np.uint32)
    shares = np.empty(RUN, sums.dtype)
    found = np.empty(RUN, pairs.dtype)
    parts = found.view(sums.dtype)
    for first in range(start, stop, RUN):
        run = slice(first, min(first + RUN, stop))
        origin = rays[0][run]
        slope = rays[1][run]
        sharpness = rays[2][run]
        total = sums[run]
        top, bottom = _rows_of_run(origin, slope, size)
        for row in range(top, bottom):
            line = pairs[row]
            for ray in range(total.size):
                lefts[ray], shares[ray] = _crossing(origin[ray], slope[ray], sharpness[ray], row, size)
            for ray in range(total.size):
                copy_pair(found, ray, line, lefts[ray])
            for ray in range(total.size):
                total[ray] += parts[2 * ray] + shares[ray] * parts[2 * ray + 1]


@kernel
def back_project(start: int, stop: int, rays: Array, values: Array, pairs: Array) -> None:
    """The transpose of `project`, into rows ``start:stop``."""
    size = pairs.shape[0]
    lefts = np.zeros(RUN, np.uint32)
    added = np.empty(RUN, pairs.dtype)
    parts = added.view(values.dtype)
    for first in range(0, values.size, RUN):
        run = slice(first, first + RUN)
        origin = rays[0][run]
        slope = rays[1][run]
        sharpness = rays[2][run]
        value = values[run]
        top, bottom = _rows_of_run(origin, slope, size)
        added[:] = 0
        for row in range(max(start, top), min(stop, bottom)):
            line = pairs[row]
            for ray in range(value.size):
                lefts[ray], share = _crossing(origin[ray], slope[ray], sharpness[ray], row, size)
                parts[2 * ray] = value[ray]
                parts[2 * ray + 1] = share * value[ray]
            # Four distant rays in turn: neighbours may meet the same pixel, and would wait for each other.
            for ray in range(RUN // 4):
                for quarter in range(4):
                    add_pair(line, lefts[ray + quarter * (RUN // 4)], added, ray + quarter * (RUN // 4))


@kernel
def project_four(start: int, stop: int, rays: Array, pixels: Array, sums: Array) -> None:
    """As `project`, through four images at once: ``pixels[row, FOUR * column + image]``, ``sums[FOUR * ray + image]``.

    A row ends with one more pixel of zeros.
    """
    size = pixels.shape[0]
    lefts = np.empty(RUN, np.uint32)
    shares = np.empty(RUN, sums.dtype)
    one = sums.dtype.type(1)
    for first in range(start, stop, RUN):
        run = slice(first, min(first + RUN, stop))
        origin = rays[0][run]
        slope = rays[1][run]
        sharpness = rays[2][run]
        top, bottom = _rows_of_run(origin, slope, size)
        for row in range(top, bottom):
            line = pixels[row]
            for ray in range(origin.size):
                lefts[ray], shares[ray] = _crossing(origin[ray], slope[ray], sharpness[ray], row, size)
            for ray in range(origin.size):
                add_four(sums, FOUR * (first + ray), line, FOUR * lefts[ray], (one - shares[ray], shares[ray]))


@kernel
def back_project_four(start: int, stop: int, rays: Array, values: Array, pixels: Array) -> None:
    """The transpose of `project_four`, into rows ``start:stop``.

    It follows one ray down a band of rows, because rays side by side would wait for each other's pixels.
    """
    size, width = pixels.shape
    lefts = np.empty(BAND, np.uint32)
    shares = np.empty(BAND, values.dtype)
    one = values.dtype.type(1)
    for top in range(start, stop, BAND):
        rows = min(BAND, stop - top)
        band = pixels[top : top + rows].ravel()
        for ray in range(rays.shape[1]):
            origin = rays[0, ray] + rays[1, ray] * top
            slope = rays[1, ray]
            sharpness = rays[2, ray]
            end = origin + slope * rows
            if max(origin, end) < 0 or min(origin, end) > size + 1:
                continue
            for row in range(BAND):
                lefts[row], shares[row] = _crossing(origin, slope, sharpness, row, size)
            for row in range(rows):
                place = row * width + FOUR * lefts[row]
                add_four(band, place, values, FOUR * ray, (one - shares[row],))
                add_four(band, place + FOUR, values, FOUR * ray, (shares[row],))


@kernel
def count_entries(start: int, stop: int, rays: Array, size: int, counts: Array) -> None:
    """How many pixels each ray of ``start:stop`` meets."""
    for ray in range(start, stop):
        origin = rays[0, ray]
        slope = rays[1, ray]
        sharpness = rays[2, ray]
        first, last = _rows_met(origin, slope, size)
        count = 0
        for row in range(last - first):
            left, share = _crossing(origin, slope, sharpness, first + row, size)
            count += ((share < 1 - GRAZE) & (left >= 1) & (left <= size)) + ((share > GRAZE) & (left < size))
        counts[ray] = count


@kernel
def fill_entries(
    start: int, stop: int, rays: Array, steep: Array, size: int, starts: Array, pixels: Array, lengths: Array
) -> None:
    """Write the pixels that `count_entries` counted, and the lengths, as rows of a CSR matrix."""
    lefts = np.empty(size, np.int32)
    shares = np.empty(size)
    # Both pixels of a row are always written, and the place moves on only for those that count: no branch.
    found_pixels = np.zeros(2 * size + 1, pixels.dtype)
    found_lengths = np.zeros(2 * size + 1)
    for ray in range(start, stop):
        origin = rays[0, ray]
        slope = rays[1, ray]
        sharpness = rays[2, ray]
        length = rays[3, ray]
        row_stride, column_stride = (size, 1) if steep[ray] else (1, size)
        first, last = _rows_met(origin, slope, size)
        for row in range(last - first):
            lefts[row], shares[row] = _crossing(origin, slope, sharpness, first + row, size)
        place = uint64(0)
        for row in range(last - first):
            left = lefts[row]
            share = shares[row]
            pixel = (first + row) * row_stride + left * column_stride
            found_pixels[place] = pixel - column_stride
            found_lengths[place] = (1 - share) * length
            place += uint64((share < 1 - GRAZE) & (left >= 1) & (left <= size))
            found_pixels[place] = pixel
            found_lengths[place] = share * length
            place += uint64((share > GRAZE) & (left < size))
        row_pixels = pixels[starts[ray] : starts[ray + 1]]
        row_lengths = lengths[starts[ray] : starts[ray + 1]]
        for entry in range(row_pixels.size):
            row_pixels[entry] = found_pixels[entry]
            row_lengths[entry] = found_lengths[entry]
