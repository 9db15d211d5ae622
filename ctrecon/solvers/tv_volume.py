"""The inner loop of total variation in three dimensions.

`denoise_volume` solves the problem of `ctrecon.solvers.tv_kernels` with a third difference, from slice to slice. That
one stops at the first and the last slice, since the object may go on. The dual ascent has no momentum, which would
take three more volumes of memory. The dual is bounded, so it is kept in 16 bits.
"""

from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import kernel
from ctrecon.runtime.threads import split_range

DUAL_TYPE = np.int16
_FULL = np.float32(32000)  # the dual at its bound


@kernel
def _primal(
    start: int, stop: int, target: Array, bounds: Array, dual: Array, m: Array, closeness: np.float32, x: Array
) -> None:
    """Some slices of ``clip(target - grad' M' dual)``. ``m`` and ``closeness`` carry the dual's unit."""
    single = np.float32
    m00 = m[0, 0]
    m01 = m[0, 1]
    m10 = m[1, 0]
    m11 = m[1, 1]
    for k in range(start, stop):
        from_before = closeness if k else np.float32(0)
        for row in range(target.shape[1]):
            given = target[k, row]
            low = bounds[0, row]
            high = bounds[1, row]
            first_above = dual[0, k, row]
            second_above = dual[1, k, row]
            first = dual[0, k, row + 1]
            second = dual[1, k, row + 1]
            third = dual[2, k, row + 1]
            third_before = dual[2, max(k - 1, 0), row + 1]
            out = x[k, row]
            for j in range(given.size):
                one = single(first[j + 1])
                other = single(second[j + 1])
                across = m00 * (one - single(first[j])) + m10 * (other - single(second[j]))
                down = m01 * (one - single(first_above[j + 1])) + m11 * (other - single(second_above[j + 1]))
                along = closeness * single(third[j + 1]) - from_before * single(third_before[j + 1])
                out[j] = min(max(given[j] + across + down + along, low[j]), high[j])


@kernel
def _padded_line(x: Array, k: int, row: int, line: Array) -> None:
    if 0 <= row < x.shape[1]:
        values = x[k, row]
        for j in range(values.size):
            line[j + 1] = values[j]
    else:
        line[:] = 0


@kernel
def _ascend(start: int, stop: int, x: Array, m: Array, closeness: np.float32, step: np.float32, dual: Array) -> None:
    """Some slices of a projected ascent step."""
    single = np.float32
    slices, rows, columns = x.shape
    m00 = m[0, 0]
    m01 = m[0, 1]
    m10 = m[1, 0]
    m11 = m[1, 1]
    line = np.zeros(columns + 2, x.dtype)
    below = np.zeros(columns + 2, x.dtype)
    beside = np.zeros(columns + 2, x.dtype)
    for k in range(start, stop):
        line[:] = 0
        for row in range(rows + 1):
            _padded_line(x, k, row, below)
            _padded_line(x, min(k + 1, slices - 1), row - 1, beside)
            first = dual[0, k, row]
            second = dual[1, k, row]
            third = dual[2, k, row]
            for j in range(first.size):
                across = step * (line[j + 1] - line[j])
                down = step * (below[j] - line[j])
                one = single(first[j]) + m00 * across + m01 * down
                other = single(second[j]) + m10 * across + m11 * down
                along = single(third[j]) + step * closeness * (beside[j] - line[j])
                shrink = _FULL / max(np.sqrt(one * one + other * other + along * along), _FULL)
                first[j] = np.int32(np.rint(one * shrink))
                second[j] = np.int32(np.rint(other * shrink))
                third[j] = np.int32(np.rint(along * shrink))
            line, below = below, line


def denoise_volume(
    target: Array, weight: float, bounds: Array, m: Array, closeness: float, dual: Array, steps: int
) -> Array:
    """The lower and upper ``bounds`` hold for every slice. ``closeness`` is a pixel's width over the slices' pitch."""
    single = np.float32
    step = 1.9 / (8 + 4 * closeness**2)  # the ascent is stable up to 2 over the gradient's squared norm
    unit = single(weight / _FULL)
    x = np.empty_like(target)
    descend = partial(split_range, _primal, len(x), target, bounds, dual, unit * m, single(unit * closeness), x)
    descend()
    for _ in range(steps):
        split_range(_ascend, len(x), x, m, single(closeness), single(step / unit), dual)
        descend()
    return x
