"""Noise that a scintillator has blurred: its spectrum along the detector, and its whole size.

Neighbouring views share the object and the detector's stripes, but not their noise. So their second difference is
compared between bins that lie 1, 2, 4 or more apart. White noise is alike at all those lags, blurred noise grows and
then levels off, and what is left of the object goes on growing. The spectrum is the detector's, so it is read where
the object adds least: in air, if there is any.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE, median, peak

_LAGS = np.array([1, 2, 3, 4, 6, 8])
_BANDS = 6
_FEWEST_SAMPLES = 250  # in a band
MOST_SAMPLES = 40_000
_BLURS = np.arange(0.4, 2.01, 0.05)
_SHARES = 1 - np.linspace(0, 0.9, 19) ** 2
_LEAST_GROWTH = 1.2  # from the first lag to the last; a fainter blur changes no image
_LEAST_EXCESS = 1.3  # over the white estimate
_MOST_MISFIT = 0.06  # of the logarithms
_LEAST_OF_THE_NOISE = 0.1  # what is fainter beside the other bands is rounding, in simulated air
_ORDER = 8  # of the difference between views
_MOST_STENCILS = 200
_SLOW_WAVES = 0.35  # cycles across the detector, times the angular step: the rim moves by a sixth of such a wave
_BROAD = 0.08  # cycles a bin
_FEWEST_WAVES = 3
_TAPER = 0.1  # of the detector, at each end


@dataclass(frozen=True)
class NoiseSpectrum:
    """A share of the variance went through a Gaussian blur. The rest, as from the readout, is white."""

    blur: float = 0.0  # the standard deviation, in bins
    share: float = 0.0

    def correlation(self, lags: Array) -> Array:
        """Of bins that lie so far apart, from one on."""
        return self.share * np.exp(-((lags / (2 * self.blur or 1.0)) ** 2))

    def power(self, cycles: Array) -> Array:
        """Over that of white noise with the same variance, at these frequencies in cycles a bin."""
        lags = np.arange(1, math.ceil(8 * self.blur) + 1)
        return np.maximum(1 + 2 * np.cos(2 * np.pi * np.multiply.outer(cycles, lags)) @ self.correlation(lags), 0)

    def second_differences(self) -> Array:
        """Their deviation at each lag, over that for white noise."""
        return np.sqrt(1 - 4 / 3 * self.correlation(_LAGS) + self.correlation(2 * _LAGS) / 3)


WHITE = NoiseSpectrum()


def _differences(row: Projections, most: int) -> tuple[Array, Array]:
    """Their sizes at each lag, for some good rays; and the depth of the shadow about each of those."""
    views, _, bins = row.values.shape
    places = np.arange(2, views - 2, max(1, views * bins // most))
    rays = row.weighted_values[:, 0] if row.valid is None else np.where(row.valid, row.weighted_values, np.nan)[:, 0]
    before, here, after = (rays[places + step].astype(float) for step in (-1, 0, 1))
    changes = before - 2 * here + after
    reach = int(_LAGS[-1])

    def shifted(values: Array, lag: int) -> Array:
        return values[:, reach + lag : bins - reach + lag]

    sizes = np.abs([shifted(changes, -lag) - 2 * shifted(changes, 0) + shifted(changes, lag) for lag in _LAGS]) / 6
    # From further views, so that sorting by it does not sort the noise.
    shadow = np.maximum(row.values[places - 2, 0], row.values[places + 2, 0])
    depths = np.max([shifted(shadow, lag) for lag in (-reach, 0, reach)], axis=0)
    is_usable = np.isfinite(sizes).all(axis=0)
    is_usable &= ~((here == before) | (here == after)).all(axis=1)[:, None]  # copies share their noise
    return sizes[:, is_usable], depths[is_usable]


def _deviations(rows: Sequence[Projections]) -> Array | None:
    """``(bands, lags)``, in bands of like attenuation. None if there are too few rays."""
    views, _, bins = rows[0].values.shape
    if views < 5 or bins < 4 * _LAGS[-1]:
        return None
    parts = [_differences(row, MOST_SAMPLES // len(rows)) for row in rows]
    sizes, depths = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    if depths.size < _BANDS * _FEWEST_SAMPLES:
        return None
    bands = np.array_split(sizes[:, np.argsort(depths)], _BANDS, axis=1)
    return np.array([list(map(median, band)) for band in bands]) / MEDIAN_MAGNITUDE


def _fitted(curve: Array) -> NoiseSpectrum:
    """White, unless a blur explains how the deviation grows with the lag."""
    candidates = [NoiseSpectrum(round(float(b), 2), round(float(s), 3)) for b, s in product(_BLURS, _SHARES)]
    misfits = np.log(curve / np.array([each.second_differences() for each in candidates])).std(axis=1)
    best = candidates[int(misfits.argmin())]
    is_explained = misfits.min() < _MOST_MISFIT and best.blur < _BLURS[-2]
    return best if is_explained and best.second_differences()[0] * _LEAST_GROWTH < 1 else WHITE


def _shape(rows: Sequence[Projections]) -> NoiseSpectrum:
    deviations = _deviations(rows)
    if deviations is None or not deviations.all():
        return WHITE
    growths = deviations[:, -2:].mean(axis=1) / deviations[:, 0]
    calmest = deviations[growths.argmin()]
    if growths.min() < _LEAST_GROWTH or calmest[0] < _LEAST_OF_THE_NOISE * deviations[:, 0].mean():
        return WHITE
    return _fitted(calmest)


def _size_by_lags(row: Projections, spectrum: NoiseSpectrum) -> float:
    """In each band the least of the lags counts."""
    deviations = _deviations([row])
    if deviations is None:
        return math.inf
    return math.hypot(*(deviations / spectrum.second_differences()).min(axis=1)) / _BANDS**0.5


def _size_by_broad_waves(row: Projections, angles_deg: Array, spectrum: NoiseSpectrum) -> float:
    """From waves along the detector so broad that the object cannot change them from one view to the next.

    A fine texture seen from few views passes for noise at every lag, but not here. It is 0 if the views are too few.
    """
    angles, order = np.unique(np.deg2rad(angles_deg), return_index=True)
    if angles.size < 2 * _ORDER:
        return 0.0
    bins = row.values.shape[2]
    waves = int(min(_SLOW_WAVES / np.quantile(np.diff(angles), 0.9), _BROAD * bins))
    if waves < _FEWEST_WAVES:
        return 0.0
    stencils = np.arange(0, angles.size - _ORDER, -(-angles.size // _MOST_STENCILS))[:, None] + np.arange(_ORDER + 1)
    gaps = angles[stencils][:, :, None] - angles[stencils][:, None] + np.eye(_ORDER + 1)
    taps = 1 / gaps.prod(axis=2)  # divided differences, since the views may be uneven
    taps /= np.linalg.norm(taps, axis=1, keepdims=True)
    views = order[stencils]
    unit = peak(row.values[views[:, 0]]) or 1.0
    changes = np.einsum("sv,svb->sb", taps, row.values[views, 0] / unit)
    changes -= changes.mean(axis=1, keepdims=True)  # flicker
    changes *= np.sqrt(row.weights[views, 0].min(axis=1), dtype=float)
    from_an_end = np.minimum(np.arange(bins), np.arange(bins)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_an_end / (_TAPER * bins), 1)) ** 2
    powers = np.abs(np.fft.rfft(changes * taper)[:, 1 : waves + 1]) ** 2 / (taper @ taper)
    return unit * float(np.mean(powers / spectrum.power(np.arange(1, waves + 1) / bins))) ** 0.5


def find_blurred_noise(
    rows: Sequence[Projections], angles_deg: Array, white: float
) -> tuple[float, NoiseSpectrum] | None:
    """One ray's deviation at unit weight, and its spectrum; None if the ``white`` estimate has about all of it.

    The object only adds to either measure of the size, so the lesser counts.
    """
    spectrum = _shape(rows)
    if spectrum == WHITE:
        return None
    sizes = [min(_size_by_lags(row, spectrum), _size_by_broad_waves(row, angles_deg, spectrum)) for row in rows]
    size = median(np.array(sizes))
    return (size, spectrum) if size > _LEAST_EXCESS * white else None
