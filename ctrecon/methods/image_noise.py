"""The spectrum of the noise in an image, from an image of noise alone."""

from collections.abc import Sequence

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import peak
from ctrecon.solvers.image_tv import Spectrum, cosine_transform, frequencies

_BANDS = 12  # across the axis, up to the Nyquist limit
_LEAST_POWER = 0.15  # of the largest; what is fainter at a high frequency is not known to be signal
_MOST_CORRELATION = 0.4


def noise_powers(noise: Array) -> tuple[list[float], float]:
    """In each band within the slices, over the variance; and the correlation of neighbouring slices."""
    noise = noise / peak(noise)
    variance = float(np.mean(noise**2))
    _, down, across = frequencies(noise.shape)
    bands = np.minimum(np.hypot(down, across)[0] * 2 * _BANDS, _BANDS).astype(int).ravel()
    powers = np.mean(cosine_transform(noise.astype(np.float32)) ** 2, axis=0).ravel()
    counts = np.bincount(bands, minlength=_BANDS)[:_BANDS]
    sums = np.bincount(bands, powers, _BANDS)[:_BANDS]
    filled = np.flatnonzero(counts)
    means = np.interp(np.arange(_BANDS), filled, sums[filled] / counts[filled])
    correlation = float(np.mean(noise[1:] * noise[:-1])) / variance if len(noise) > 1 else 0.0
    return [float(f"{mean / variance:.3g}") for mean in means], round(min(max(correlation, 0), _MOST_CORRELATION), 3)


def noise_spectrum(powers: Sequence[float], correlation: float) -> Spectrum:
    middles = (np.arange(_BANDS) + 0.5) / (2 * _BANDS)
    floored = np.maximum(powers, _LEAST_POWER * max(powers) * np.minimum(middles / 0.25, 1))

    def power(along: Array, radial: Array) -> Array:
        in_plane = np.interp(radial, [0, *middles], [floored[0] / 4, *floored])
        return in_plane * (1 + 2 * correlation * np.cos(2 * np.pi * along))

    return power
