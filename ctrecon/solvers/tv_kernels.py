"""The compiled inner loop of total variation.

`denoise` solves ``min |x - target|^2 / 2 + weight * sum |M grad x|`` with ``lower <= x <= upper`` by Beck and
Teboulle's fast gradient projection on the dual. ``grad`` is the forward difference (across, down) of the image padded
with zeros, so there are ``(rows + 1, columns + 1)`` gradients. M is a 2 x 2 matrix of norm at most 1.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import kernel
from ctrecon.runtime.threads import for_each, thread_count

_PIXELS_A_THREAD = 40_000


@kernel
def _primal_row(row: int, target: Array, lower: Array, upper: Array, dual: Array, m: Array, out: Array) -> None:
    """One row of ``clip(target - grad' M' dual)``, into the inside of a padded line."""
    given = target[row]
    low = lower[row]
    high = upper[row]
    first_above = dual[0, row]
    second_above = dual[1, row]
    first = dual[0, row + 1]
    second = dual[1, row + 1]
    m00 = m[0, 0]
    m01 = m[0, 1]
    m10 = m[1, 0]
    m11 = m[1, 1]
    for j in range(given.size):
        across = m00 * (first[j + 1] - first[j]) + m10 * (second[j + 1] - second[j])
        down = m01 * (first[j + 1] - first_above[j + 1]) + m11 * (second[j + 1] - second_above[j + 1])
        out[j + 1] = min(max(given[j] + across + down, low[j]), high[j])


@kernel
def _dual_row(row: int, line: Array, below: Array, dual: Array, ahead: Array, m: Array, scalars: Array) -> None:
    """One row of a projected ascent step from ``ahead``, and the extrapolation beyond it."""
    first = dual[0, row]
    second = dual[1, row]
    first_ahead = ahead[0, row]
    second_ahead = ahead[1, row]
    m00 = m[0, 0]
    m01 = m[0, 1]
    m10 = m[1, 0]
    m11 = m[1, 1]
    step = scalars[0]
    weight = scalars[1]
    momentum = scalars[2]
    for j in range(first.size):
        across = step * (line[j + 1] - line[j])
        down = step * (below[j] - line[j])
        one = first_ahead[j] + m00 * across + m01 * down
        other = second_ahead[j] + m10 * across + m11 * down
        shrink = weight / max(np.sqrt(one * one + other * other), weight)
        one = one * shrink
        other = other * shrink
        first_ahead[j] = one + momentum * (one - first[j])
        second_ahead[j] = other + momentum * (other - second[j])
        first[j] = one
        second[j] = other


@kernel
def _denoise(target: Array, weight: float, lower: Array, upper: Array, m: Array, dual: Array, steps: int) -> Array:
    rows, columns = target.shape
    ahead = dual.copy()
    pace = 1.0
    scalars = np.empty(3, target.dtype)
    line = np.zeros(columns + 2, target.dtype)
    below = np.zeros(columns + 2, target.dtype)
    for _ in range(steps):
        next_pace = (1 + np.sqrt(1 + 4 * pace * pace)) / 2
        scalars[0] = 1 / 8
        scalars[1] = weight
        scalars[2] = (pace - 1) / next_pace
        pace = next_pace
        line[:] = 0
        for row in range(rows + 1):
            if row < rows:
                _primal_row(row, target, lower, upper, ahead, m, below)
            else:
                below[:] = 0
            _dual_row(row, line, below, dual, ahead, m, scalars)
            line, below = below, line
    result = np.empty_like(target)
    for row in range(rows):
        _primal_row(row, target, lower, upper, dual, m, line)
        for j in range(columns):
            result[row, j] = line[j + 1]
    return result


def denoise(target: Array, weight: float, lower: Array, upper: Array, m: Array, dual: Array, steps: int) -> Array:
    """The denoised image. ``dual`` is the warm start and is updated; its vectors are at most ``weight`` long.

    Each thread takes a band of rows. A step reaches one row farther, so with that margin the bands are exact.
    """
    rows = len(target)
    count = min(thread_count(), target.size // _PIXELS_A_THREAD, rows // (4 * steps))
    if count < 2:
        return _denoise(target, weight, lower, upper, m, dual, steps)
    result = np.empty_like(target)
    before = dual.copy()

    def denoise_band(band: int) -> None:
        start = rows * band // count
        stop = rows * (band + 1) // count
        top = max(start - steps - 1, 0)
        bottom = min(stop + steps + 1, rows)
        own_dual = before[:, top : bottom + 1].copy()
        image = _denoise(target[top:bottom], weight, lower[top:bottom], upper[top:bottom], m, own_dual, steps)
        result[start:stop] = image[start - top : stop - top]
        end = stop + 1 if stop == rows else stop
        dual[:, start:end] = own_dual[:, start - top : end - top]

    for_each(denoise_band, range(count))
    return result
