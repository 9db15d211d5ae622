"""`ctrecon.runtime.resampling.interpolated` along both axes of a picture, for a map that is nearly a shift.

The map is ``(row, column, rows a row, rows a column, columns a row, columns a column)``. A new row is first read off
in every column, and that line is then spaced anew. Under such a map long runs of columns share their rows or taps.
"""

import math

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import inline, kernel
from ctrecon.runtime.resampling import REACH


@inline
def _run_end(start: int, stop: int, place: float, slope: float) -> int:
    """The first column from which ``place``, going on at this slope, has another whole part."""
    room = math.floor(place) + 1 - place if slope > 0 else place - math.floor(place)
    return min(stop, start + 1 + int(min(room / (abs(slope) + 1e-30), stop)))


@inline
def _read_off(picture: Array, first: int, lefts: Array, ends: Array, weights: Array, line: Array) -> None:
    start = 0
    for run in range(ends.size):
        out = line[start : ends[run]]
        out[:] = 0
        for tap in range(2 * REACH):
            row = min(max(first + lefts[run] + tap + 1 - REACH, 0), len(picture) - 1)
            values = picture[row, start : ends[run]]
            factors = weights[tap, start : ends[run]]
            for column in range(out.size):
                out[column] += factors[column] * values[column]
        start = ends[run]


@inline
def _space_anew(padded: Array, first: float, step: float, taps: Array, target: Array) -> None:
    """``first`` counts from the start of the ``padded`` line."""
    phases = len(taps)
    start = 0
    while start < target.size:
        parts = (first + start * (step - 1)) * phases + 0.5
        end = _run_end(start, target.size, parts, (step - 1) * phases)
        shift, phase = divmod(math.floor(parts), phases)
        a, b, c, d, e, f = taps[phase]
        values = padded[start + shift + 1 - REACH :]
        out = target[start:end]
        for j in range(out.size):
            outer = a * values[j] + b * values[j + 1] + e * values[j + 4] + f * values[j + 5]
            out[j] = c * values[j + 2] + d * values[j + 3] + outer
        start = end


@kernel
def resample(picture: Array, rows: Array, affine: Array, taps: Array, target: Array) -> None:
    """``taps`` holds the weights for even steps between two entries."""
    row_0, column_0, rows_a_row, rows_a_column, columns_a_row, columns_a_column = affine
    width = picture.shape[1]
    phases = len(taps)
    reach = abs(column_0) + abs(columns_a_row) * len(picture) + abs(columns_a_column - 1) * width
    pad = int(reach) + REACH + 2
    padded = np.empty(width + 2 * pad, np.float32)
    weights = np.empty((2 * REACH, width), np.float32)
    lefts = np.empty(width, np.int64)
    ends = np.empty(width, np.int64)
    runs = 0
    known_phase = -1
    for place in range(rows.size):
        first, phase = divmod(math.floor((row_0 + rows_a_row * rows[place]) * phases + 0.5), phases)
        if phase != known_phase:
            known_phase = phase
            runs = 0
            for column in range(width):
                left, own = divmod(math.floor(phase + rows_a_column * column * phases + 0.5), phases)
                for tap in range(2 * REACH):
                    weights[tap, column] = taps[own, tap]
                runs += runs == 0 or left != lefts[runs - 1]
                lefts[runs - 1] = left
                ends[runs - 1] = column + 1
        _read_off(picture, first, lefts, ends[:runs], weights, padded[pad : pad + width])
        padded[:pad] = padded[pad]
        padded[pad + width :] = padded[pad + width - 1]
        _space_anew(padded, pad + column_0 + columns_a_row * rows[place], columns_a_column, taps, target[place])


@kernel
def nearest_entries(picture: Array, rows: Array, affine: Array, target: Array) -> None:
    row_0, column_0, rows_a_row, rows_a_column, columns_a_row, columns_a_column = affine
    height, width = picture.shape
    for place in range(rows.size):
        first_row = row_0 + rows_a_row * rows[place] + 0.5
        first_column = column_0 + columns_a_row * rows[place] + 0.5
        for column in range(width):
            source = int(min(max(first_column + columns_a_column * column, 0.0), width - 1.0))
            row = int(min(max(first_row + rows_a_column * source, 0.0), height - 1.0))
            target[place, column] = picture[row, source]
