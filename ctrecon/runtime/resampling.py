"""Blurring an array, and reading it between its entries. The ends are continued level.

Every reconstruction uses these, and importing ``scipy.ndimage`` would add about 0.17 s to each command.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ctrecon.model.arrays import Array

REACH = 3  # entries on either side


def lanczos_weights(fractions: Array) -> list[Array]:
    """Of the ``2 * REACH`` entries about a place that lies so far past the one before it."""
    distances = [fractions - step for step in range(1 - REACH, REACH + 1)]
    weights = [np.sinc(distance) * np.sinc(distance / REACH) for distance in distances]
    total = sum(weights)
    return [weight / total for weight in weights]


def _taps(positions: Array, length: int) -> list[tuple[Array, Array]]:
    """Indices and weights, each in the shape of ``positions``."""
    left = np.floor(positions).astype(int)
    weights = enumerate(lanczos_weights(positions - left), 1 - REACH)
    return [(np.clip(left + step, 0, length - 1), weight) for step, weight in weights]


def interpolated(read: Callable[[Array], Array], positions: Array, length: int) -> Array:
    """With Lanczos's kernel. ``read`` takes whole indices like ``positions``, and gives the values there."""
    return reduce(np.add, (weights * read(indices) for indices, weights in _taps(positions, length)))


def nearest(positions: Array, length: int) -> Array:
    return np.clip(np.rint(positions).astype(int), 0, length - 1)


def shifted_rows(rows: Array, shifts: Array) -> Array:
    """``rows[..., n, b + shifts[n]]`` for each row n and each b."""
    count, length = rows.shape[-2:]
    reach = int(np.abs(shifts).max()) + REACH + 1
    padded = np.pad(rows, [*[(0, 0)] * (rows.ndim - 1), (reach, reach)], mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=-1)
    result = np.zeros_like(rows)
    for starts, weights in _taps(shifts + reach, 2 * reach + 1):
        result += weights[:, None] * windows[..., np.arange(count), starts, :]
    return result


def gaussian_blur(rows: Array, width: float) -> Array:
    """Along the last axis, the ends continued level."""
    reach = int(np.ceil(3 * width))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    padded = np.pad(rows, [*[(0, 0)] * (rows.ndim - 1), (reach, reach)], mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, kernel.size, axis=-1) @ (kernel / kernel.sum())


def bilinear(pictures: Array, rows: Array, bins: Array) -> Array:
    """Linear interpolation at places inside the frames."""
    width = pictures.shape[2]
    flat = pictures.reshape(len(pictures), -1)
    top = rows.astype(int)
    left = bins.astype(int)
    down = rows - top
    across = bins - left
    corner = top * width + left
    upper = flat[:, corner] * (1 - across) + flat[:, corner + 1] * across
    lower = flat[:, corner + width] * (1 - across) + flat[:, corner + width + 1] * across
    return upper * (1 - down) + lower * down
