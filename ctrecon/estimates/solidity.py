"""Is the object a solid, or is it made of thin parts with air between them?"""

from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import peak
from ctrecon.runtime.fft import fast_length, rfft

_MOST_VIEWS = 100
_BROAD, _FINEST = 6.0, 40.0  # cycles across the shadow; finer detail is mostly noise
_FEWEST_BINS = 32
_MOST_NOISE = 0.5  # of the energy
_SPARSE_UP_TO, _SOLID_FROM = 0.77, 0.85  # shares of the energy in broad features; a disc has 0.97


class Shape(NamedTuple):
    solidity: float = 0.0  # 0 for shells, foams, grains and noise alone; 1 for a solid
    width: float = 0.0  # of the shadow, in bins


def measure_shape(sinogram: Array, noise: float) -> Shape:
    """By the share of the image's energy that lies in features broader than a sixth of the object.

    By the Fourier slice theorem that energy is the views' power, times the frequency.
    """
    views = sinogram[:: -(-len(sinogram) // _MOST_VIEWS)]
    largest = peak(views)
    if not largest:
        return Shape()
    views = views / largest
    noise_energy = views.shape[1] * (noise / largest) ** 2
    energy = float((views**2).sum(axis=1).mean())
    if noise_energy > _MOST_NOISE * energy:
        return Shape()
    width = float((views.sum(axis=1) ** 2).mean()) / (energy - noise_energy)
    if width < _FEWEST_BINS:
        return Shape(0.0, width)
    length = fast_length(2 * views.shape[1])
    cycles = np.fft.rfftfreq(length) * width
    energies = ((np.abs(rfft(views, length)) ** 2).mean(axis=0) - noise_energy / length) * cycles
    broad = float(energies[cycles < _BROAD].sum())
    share = broad / (broad + max(float(energies[(cycles >= _BROAD) & (cycles < _FINEST)].sum()), 0.0) or 1.0)
    return Shape(float(np.interp(share, [_SPARSE_UP_TO, _SOLID_FROM], [0, 1])), width)
