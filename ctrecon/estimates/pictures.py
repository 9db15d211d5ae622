"""Binning, blurring and despeckling of frames, ``(views, rows, bins)``."""

import math

import numpy as np

from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.runtime.resampling import gaussian_blur


def binning_for(shape: tuple[int, ...], side: int) -> int:
    """The factor that brings a frame down to about ``side`` pixels across, and leaves it a dozen rows."""
    return max(1, min(math.ceil(max(shape[-2:]) / side), min(shape[-2:]) // 12))


def binned(pictures: Array, factor: int) -> Array:
    return block_average(pictures, factor, factor)


def medians_of_three(padded: Array) -> Array:
    """Of each three neighbours along the last axis, which comes out two shorter."""
    first = padded[..., :-2]
    second = padded[..., 1:-1]
    third = padded[..., 2:]
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


def despeckled(pictures: Array) -> Array:
    """A median of three along each of the last two axes."""
    for _ in range(2):
        padded = np.concatenate([pictures[..., 1:2], pictures, pictures[..., -2:-1]], axis=-1)
        pictures = medians_of_three(padded).swapaxes(-1, -2)
    return pictures


def blurred_frames(pictures: Array, width: float) -> Array:
    across = gaussian_blur(pictures, width)
    return np.ascontiguousarray(gaussian_blur(across.swapaxes(1, 2), width).swapaxes(1, 2))
