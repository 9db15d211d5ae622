"""The stripes of many rows at once, from means over stretches of the views: ``(stretches, rows, bins)``.

It takes no trial image, so it leaves about twice as much as one would, at a hundredth of the cost. An object that is
round about the axis casts stripes too, but alike on both sides. Any other part of one changes sides within half a turn.
"""

import numpy as np

from ctrecon.estimates.stripes import local_power
from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE

_WIDTHS = 1, 2, 4, 8  # of the bands, in bins. Broader stripes leave little in a ramp-filtered view
_SECTORS = 3
_BY_CHANCE = 5.0  # times the stripes' mean power: what exceeds that is the object's
_BROADER_THAN_WHITE = 2.0  # the most power that a band's stripes may have, over that of white ones
_FEWEST_MIRRORED = 16  # bins
_SPIKE = 4.5  # deviations of the other columns
_SECTORS_SHARE = 0.5  # of their disagreement is left in the trimmed mean


def _blurred(values: Array, width: float) -> Array:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, width, mode="nearest", truncate=3)


def _fine_part(values: Array, width: float) -> Array:
    """Blind to cubics, so that a smooth object leaves nothing."""
    once = values - _blurred(values, width)
    return once - _blurred(once, width)


def _row_medians(values: Array) -> Array:
    middle = values.shape[-1] // 2
    return np.partition(values, middle, axis=-1)[..., middle, None]


def _sector_means(means: Array) -> Array:
    return np.stack([sector.mean(axis=0) for sector in np.array_split(means, _SECTORS)])


def _robust_power(values: Array) -> Array:
    return (_row_medians(np.abs(values)) / MEDIAN_MAGNITUDE) ** 2


def _unmirrored_power(band: Array, center: float, width: int) -> tuple[Array | float, Array | float]:
    """That of the stripes in each row and around each bin, by what differs across the axis. Nothing round does."""
    reach = int(min(center, band.shape[-1] - 1 - center))
    if reach < _FEWEST_MIRRORED:
        return 0.0, 0.0
    twice = round(2 * center)
    first = max(twice - band.shape[-1] + 1, 0)
    both_sides = band[..., first : twice - first + 1]
    odd = (both_sides - both_sides[..., ::-1]) / 2**0.5
    nearby = np.zeros_like(band)
    nearby[..., first : twice - first + 1] = local_power(odd, width)
    return _robust_power(odd), nearby


def fine_stripes(means: Array, center: float) -> Array:
    """``(rows, bins)``: Wiener's estimate in each band, from what most stretches show.

    The object shows where the sectors disagree, or where a band is far stronger than elsewhere in its row.
    """
    slopes = np.sort(np.diff(means, prepend=means[..., :1]), axis=0)
    quarter = len(means) // 4
    rest = np.cumsum(slopes[quarter : len(means) - quarter].mean(axis=0), axis=-1)
    sectors = _sector_means(means)
    impulse = np.eye(1, 24 * _WIDTHS[-1], 12 * _WIDTHS[-1])
    stripes = np.zeros_like(rest)
    white = None
    for width in _WIDTHS:
        band, of_sectors, of_impulse = (_fine_part(values, width) for values in (rest, sectors, impulse))
        rest, sectors, impulse = rest - band, sectors - of_sectors, impulse - of_impulse
        gain = float(np.square(of_impulse).sum())
        disagreement = _blurred(of_sectors.var(axis=0, ddof=1) / _SECTORS, 2 * width + 1)
        by_the_views = 1.2 * _row_medians(disagreement)
        power = np.maximum(_robust_power(band) - by_the_views, 0)
        white = power / gain if white is None else white
        unmirrored, nearby = _unmirrored_power(band, center, width)
        power = np.minimum(power, np.maximum(_BROADER_THAN_WHITE * white * gain, unmirrored - by_the_views))
        power = np.maximum(power, nearby - _SECTORS * local_power(disagreement**0.5 * MEDIAN_MAGNITUDE, width))
        excess = _blurred(band**2, 1.5 * width + 1) - _BY_CHANCE * power
        stripes += band * power / (power + np.maximum(_SECTORS_SHARE * disagreement, excess) + 1e-30)
    return stripes


def stripe_scores(means: Array) -> tuple[Array, Array]:
    """For each row, in deviations of the noise: the typical stripe that all sectors share, and the strongest."""
    bends = np.diff(_sector_means(means), 4)
    shared = bends.mean(axis=0)
    noise = _row_medians(np.abs(bends[0] - bends[-1]))[:, 0] / MEDIAN_MAGNITUDE / (2 * _SECTORS) ** 0.5 + 1e-30
    typical = _row_medians(np.abs(shared))[:, 0] / MEDIAN_MAGNITUDE
    weakest = np.maximum(bends.min(axis=0), -bends.max(axis=0))
    return typical / noise, weakest.max(axis=-1) / noise


def rows_with_spikes(means: Array, least: float) -> Array:
    """The places of those in which, for some stretches, a column stands out by ``least`` and beyond the others."""
    bends = np.abs(np.diff(means, 2)) / 2
    is_spike = bends > np.maximum(0.4 * least, _SPIKE * _row_medians(bends[0]) / MEDIAN_MAGNITUDE)
    return np.flatnonzero((is_spike.sum(axis=0, dtype=np.uint8) >= 3).any(axis=-1))
