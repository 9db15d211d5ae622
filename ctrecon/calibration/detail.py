"""The part of coarse frames, or of their residual, by which a geometry is judged."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from ctrecon.model.arrays import Array
from ctrecon.runtime.resampling import gaussian_blur

_BLUR = 1.5  # pixels
_RIM = 2  # pixels, which a turned frame has made up
_SHADING_DEGREE = 3
_DETAIL_OF_WHITE_NOISE = 3.6e-4  # of the energy of its third differences


@cache
def _blur(length: int) -> Array:
    """As a matrix, without the rim."""
    return gaussian_blur(np.eye(length), _BLUR).T[_RIM:-_RIM]


def detail(frames: Array) -> Array:
    """The differences between neighbours, after a blur that hides the coarse voxels' own error.

    Flicker, shading and scatter are smooth, and hardly show in them. Only a residual may be blurred: a cone
    magnifies near parts more than far ones, so blurred frames are the shadows of no volume.
    """
    _, rows, bins = frames.shape
    blurred = _blur(rows) @ frames @ _blur(bins).T
    return np.concatenate([np.diff(blurred, axis=axis).ravel() for axis in (1, 2)])


@cache
def _onto_polynomials(length: int) -> Array:
    basis, _ = np.linalg.qr(legvander(np.linspace(-1, 1, length), _SHADING_DEGREE))
    return basis @ basis.T


def without_shading(frames: Array) -> Array:
    """Less the smooth pattern that all views share, which a beam leaves where no flat field evens it out."""
    _, rows, bins = frames.shape
    return frames - _onto_polynomials(rows) @ frames.mean(axis=0) @ _onto_polynomials(bins)


def energy_of(values: Array) -> float:
    return float(values @ values)


def grain_energy(frames: Array) -> float:
    """The energy that their `detail` would have, were they white noise as rough as they are from pixel to pixel."""
    inner = frames[:, 1:-1, 1:-1].astype(float)
    return _DETAIL_OF_WHITE_NOISE * sum(energy_of(np.diff(inner, 3, axis=axis).ravel()) for axis in (1, 2))
