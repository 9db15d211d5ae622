"""Shrinkage of the cosine transform of every small block of an image.

Each block's coefficients pass a non-negative garrote. The blocks are averaged, those that kept fewer counting more.
The innermost loops run along a row, over the blocks that start there.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import kernel
from ctrecon.runtime.threads import for_each

_SIDE = 6
_MARGIN = _SIDE - 1
_BAND = 64  # rows at once

_COSINES = np.cos(np.pi / _SIDE * np.outer(np.arange(_SIDE), np.arange(_SIDE) + 0.5))
_BASIS = (_COSINES / np.linalg.norm(_COSINES, axis=1, keepdims=True)).astype(np.float32)


@kernel
def _combine(factors: Array, lines: Array, out: Array) -> None:
    """The sum of six lines, each times its factor."""
    a, b, c, d, e, f = factors[0], factors[1], factors[2], factors[3], factors[4], factors[5]
    for j in range(out.size):
        out[j] = (
            a * lines[0, j] + b * lines[1, j] + c * lines[2, j] + d * lines[3, j] + e * lines[4, j] + f * lines[5, j]
        )


@kernel
def _add_multiple(factor: np.float32, line: Array, total: Array) -> None:
    for j in range(line.size):
        total[j] += factor * line[j]


@kernel
def _garrote(coefficients: Array, square: np.float32, kept: Array) -> None:
    for j in range(coefficients.size):
        value = coefficients[j]
        share = np.float32(1) - square / max(value * value, square)
        coefficients[j] = value * share
        kept[j] += np.float32(1) if value * value > square else np.float32(0)


@kernel
def _shrink_band(padded: Array, basis: Array, threshold: np.float32, out: Array) -> None:
    rows, columns = padded.shape
    blocks = columns - _MARGIN
    one = np.float32(1)
    inverse = basis.T.copy()
    along_rows = np.zeros((_SIDE, rows, blocks), np.float32)
    for frequency in range(_SIDE):
        for row in range(rows):
            for shift in range(_SIDE):
                _add_multiple(basis[frequency, shift], padded[row, shift : shift + blocks], along_rows[frequency, row])

    gathered = np.zeros_like(along_rows)
    weights = np.zeros((rows, blocks), np.float32)
    coefficients = np.empty((_SIDE, _SIDE, blocks), np.float32)
    kept = np.empty(blocks, np.float32)
    line = np.empty(blocks, np.float32)
    for top in range(rows - _MARGIN):
        kept[:] = 1
        for across in range(_SIDE):
            for down in range(_SIDE):
                _combine(basis[down], along_rows[across, top : top + _SIDE], coefficients[across, down])
                if across or down:  # the mean stays
                    _garrote(coefficients[across, down], threshold * threshold, kept)
        trust = one / kept
        for shift in range(_SIDE):
            _add_multiple(one, trust, weights[top + shift])
            for across in range(_SIDE):
                _combine(inverse[shift], coefficients[across], line)
                total = gathered[across, top + shift]
                for j in range(blocks):
                    total[j] += trust[j] * line[j]

    for row in range(out.shape[0]):
        values = np.zeros(columns, np.float32)
        shares = np.zeros(columns, np.float32)
        for shift in range(_SIDE):
            _add_multiple(one, weights[row + _MARGIN], shares[shift : shift + blocks])
            for frequency in range(_SIDE):
                _add_multiple(
                    basis[frequency, shift], gathered[frequency, row + _MARGIN], values[shift : shift + blocks]
                )
        out[row] = values[_MARGIN:blocks] / shares[_MARGIN:blocks]


def _shrink_planes(planes: Array, threshold: float, total: Array) -> None:
    """Each of the planes on its own, added to the total."""
    count, rows, _ = planes.shape

    def shrink(task: int) -> None:
        plane, band = divmod(task, bands)
        start = band * _BAND
        stop = min(start + _BAND, rows)
        wanted = np.clip(np.arange(start - _MARGIN, stop + _MARGIN), 0, rows - 1)
        padded = np.pad(planes[plane][wanted], ((0, 0), (_MARGIN, _MARGIN)), mode="edge")
        out = np.empty((stop - start, planes.shape[2]), np.float32)
        _shrink_band(np.ascontiguousarray(padded), _BASIS, np.float32(threshold), out)
        total[plane, start:stop] += out

    bands = -(-rows // _BAND)
    for_each(shrink, range(count * bands))


def shrink_patches(values: Array, threshold: float) -> Array:
    """Of a volume: the mean over the blocks in its three planes, or in the one plane of a single slice."""
    total = np.zeros_like(values)
    axes = range(3 if len(values) > 1 else 1)
    for axis in axes:
        _shrink_planes(np.moveaxis(values, axis, 0), threshold, np.moveaxis(total, axis, 0))
    total /= len(axes)
    return total
