"""How wide the basis functions of lp should be: as wide as noise or a lack of views hides the object's detail."""

import numpy as np

from ctrecon.estimates.noise import Noise, noise_deviation
from ctrecon.estimates.noise_spectrum import WHITE
from ctrecon.estimates.solidity import measure_shape
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.runtime.arrays import median, peak
from ctrecon.runtime.fft import fast_length, rfft

_WIDTHS = np.arange(0, 4, 0.05)  # in rays
_MOST_VIEWS = 200
# Both fitted on three phantoms, a clinical slice and a photograph, from 40 to 180 views and from 0 to 20% of noise.
_NOISE_LEFT = 0.15  # the share of FBP's noise power that lp leaves in
_HARMLESS = 0.4  # a narrower blur gains nothing
_OF_THE_GAP = 0.12  # between two views, at the rim of a solid
_WIDEST_FOR_HATCHING = 1.5  # in rays; a wider blur costs edges, and the broad streaks stay


def _power_and_noise(sinogram: Array, blurred: Noise | None) -> tuple[Array, Array, Array]:
    """Frequencies in cycles a bin, the mean power of a view at each, and that of the noise."""
    values = sinogram / peak(sinogram)
    length = fast_length(values.shape[1])
    steps = np.diff(values[:: -(-len(values) // _MOST_VIEWS)], axis=1)  # so that a cut object leaves no edge
    cycles = np.fft.rfftfreq(length)[1:]
    power = (np.abs(rfft(steps, length)[:, 1:]) ** 2).mean(axis=0) * length / steps.shape[1]
    deviation = blurred.deviation / peak(sinogram) if blurred else noise_deviation(values)
    spectrum = blurred.spectrum if blurred else WHITE
    return cycles, power / (2 * np.sin(np.pi * cycles)) ** 2, deviation**2 * spectrum.power(cycles)


def _against_hatching(sinogram: Array, geometry: Geometry) -> float:
    """In rays. Within a solid the norm has no air to go by, and few views leave their finest detail as lines."""
    directions = np.unique(np.round(geometry.angles_deg % 180, 3) % 180)
    gap = np.deg2rad(median(np.diff(directions, append=directions[0] + 180))) / 2
    if _OF_THE_GAP * gap * geometry.bins <= _HARMLESS:
        return 0.0
    shape = measure_shape(sinogram, noise_deviation(sinogram))
    return shape.solidity * min(_OF_THE_GAP * float(gap) * shape.width, _WIDEST_FOR_HATCHING)


def basis_width(sinogram: Array, geometry: Geometry, blurred: Noise | None = None) -> float:
    """In the geometry's unit: the blur that loses least detail and keeps least noise, by the views' spectrum.

    White noise is measured in the sinogram itself. Noise that is ``blurred`` has been measured once for the scan.
    """
    if sinogram.shape[1] < 16 or not peak(sinogram):
        return 0.0
    cycles, power, noise = _power_and_noise(sinogram, blurred)
    views_that_share = geometry.views / (np.pi * cycles * geometry.bins)
    gains = np.array([SmoothBasis(width).gain(cycles) for width in _WIDTHS])
    lost = (1 - gains) ** 2 * (power - noise)
    kept = gains**2 * _NOISE_LEFT * noise / views_that_share
    best = max(float(_WIDTHS[np.argmin((lost + kept) @ cycles)]), _against_hatching(sinogram, geometry))
    return max(best**2 - _HARMLESS**2, 0.0) ** 0.5 * geometry.ray_spacing
