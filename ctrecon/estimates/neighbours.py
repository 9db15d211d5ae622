"""Are the rows of a stack neighbouring slices of one object, or unrelated sinograms?"""

import numpy as np

from ctrecon.estimates.noise import noise_deviation
from ctrecon.model.arrays import Array

_AS_FAST = 1.25  # the change from row to row, in mean squares, over that from bin to bin
_BREAK = 3  # bins; a row that differs more from the next than from itself so far on is of another object
_BY_CHANCE = 1.1
_BESIDE_THE_SCALE = 0.08  # the most that two scaled copies differ by otherwise, in mean squares
_SHARED_NOISE = 0.25  # of a row's own noise, left in its difference to the next


def _mean_square(values: Array) -> float:
    return float(np.mean(np.square(values, dtype=np.float64)))


def _sideways(sinogram: Array, bins: int) -> float:
    """The mean square difference to itself so many bins on. It holds as much noise as that between two rows."""
    bins = min(bins, sinogram.shape[1] - 1)
    return _mean_square(sinogram[:, bins:] - sinogram[:, : sinogram.shape[1] - bins])


def is_break(first: Array, second: Array) -> bool:
    """Between the sinograms of two rows of a stack whose rows are mostly alike."""
    return _mean_square(second - first) > _BY_CHANCE * min(_sideways(first, _BREAK), _sideways(second, _BREAK))


def _are_copies(first: Array, second: Array) -> bool:
    """With the same noise, or at another scale, which no object has from slice to slice."""
    noise = noise_deviation(first)
    if noise_deviation(second - first) <= _SHARED_NOISE * noise:
        return True
    scale = float(second.sum() / (first.sum() or 1.0))
    by_scale = _mean_square((scale - 1) * first)
    by_noise = (1 + scale**2) * noise**2
    otherwise = _mean_square(second - scale * first) - by_noise
    return by_scale > by_noise and otherwise < _BESIDE_THE_SCALE * by_scale


def are_alike(first: Array, second: Array) -> bool:
    """One object changes along its axis about as fast as across it."""
    sideways = (_sideways(first, 1) + _sideways(second, 1)) / 2
    return _mean_square(second - first) <= _AS_FAST * sideways and not _are_copies(first, second)
