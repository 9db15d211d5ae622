"""Stripes that are many bins wide, from means over stretches of the views: ``(stretches, rows, bins)``.

An object that is round about the axis casts such stripes too, but alike on both sides. Any other part of an object
changes sides within half a turn.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE
from ctrecon.runtime.resampling import gaussian_blur

_SECTORS = 3
_WIDTHS = 1, 2, 4, 8, 16, 32  # of the bands, in bins
_FEWEST_WIDTHS = 16  # that fit on each side of the axis
_SHARED = 3.0  # times the power that the sectors' disagreement leaves in their mean
_BEYOND_WHITE = 4.0  # times the power that the pixels' own gains would give a band
_UNMIRRORED = 0.3  # of a band's power; a slight error in the centre leaves less of a round object
_SECTORS_SHARE = 0.3  # of their disagreement is left in the mean, in which much of the object cancels
_BORNE_OUT = 0.7  # of the stripes must show in two opposite stretches
_BY_CHANCE = 5.0  # times the stripes' mean power: what exceeds that is the object's


def _bands(values: Array, widths: Sequence[int]) -> Iterator[Array]:
    """Each is blind to cubics, so that a smooth object leaves nothing."""
    for width in widths:
        band = values - gaussian_blur(values, width)
        band -= gaussian_blur(band, width)
        values = values - band
        yield band


def _sectors(means: Array) -> Array:
    return np.stack([sector.mean(axis=0) for sector in np.array_split(means, _SECTORS)])


def _power(values: Array) -> Array:
    return (np.median(np.abs(values), axis=-1, keepdims=True) / MEDIAN_MAGNITUDE) ** 2


def _odd(band: Array, center: float) -> Array:
    """What the other side of the axis lacks, scaled to the power of stripes."""
    twice = round(2 * center)
    first = max(twice - band.shape[-1] + 1, 0)
    both_sides = band[..., first : twice - first + 1]
    return (both_sides - both_sides[..., ::-1]) / 2**0.5


def _shared(sectors: Array) -> tuple[Array, Array]:
    """For each row: the power of what they share, and that of the error in their mean."""
    error = np.maximum(_power(sectors[0] - sectors[-1]), _power(sectors[0] - sectors[1])) / (2 * _SECTORS)
    return np.maximum(_power(sectors.mean(axis=0)) - error, 0), error


def striped_widths(means: Array, opposite: int, center: float) -> tuple[list[int], float]:
    """The bands that hold broad stripes in most rows, and the deviation of those stripes.

    ``opposite`` is the stretch half a turn from the first. In the mean of those two any object is symmetric.
    """
    bins = means.shape[2]
    widths = [width for width in _WIDTHS if _FEWEST_WIDTHS * width <= min(center, bins - 1 - center)]
    if len(widths) < 2:
        return [], 0.0
    measured = []
    for band in _bands(np.concatenate([_sectors(means), means[[0, opposite]].mean(axis=0)[None]]), widths):
        odd = _odd(band, center)
        shared = odd[:-1].mean(axis=0)
        borne_out = np.sum(odd[-1] * shared) / (np.sum(shared**2) + 1e-300)
        measured.append([*map(np.median, _shared(odd[:-1])), np.median(_power(band[:-1].mean(axis=0))), borne_out])
    powers, errors, totals, borne_out_shares = np.transpose(measured)
    gains = np.array([np.square(band).sum() for band in _bands(np.eye(1, 24 * widths[-1], 12 * widths[-1]), widths)])
    white = (powers[0] + errors[0]) / gains[0] * gains
    is_striped = (powers > _SHARED * errors) & (powers > _BEYOND_WHITE * white) & (borne_out_shares > _BORNE_OUT)
    is_striped &= powers > _UNMIRRORED * totals
    return np.array(widths)[is_striped].tolist(), float(powers[is_striped].sum() ** 0.5)


def broad_stripes(means: Array, center: float, widest: int) -> Array:
    """``(rows, bins)``: Wiener's estimate in each band.

    The object shows where the sectors disagree, or where a band is far stronger than elsewhere in its row.
    """
    widths = [width for width in _WIDTHS if width <= widest]
    stripes = np.zeros_like(means[0])
    for width, band in zip(widths, _bands(_sectors(means), widths), strict=True):
        power, _ = _shared(_odd(band, center))
        shared = band.mean(axis=0)
        disagreement = gaussian_blur(band.var(axis=0, ddof=1) / _SECTORS, 2 * width)
        excess = gaussian_blur(shared**2, 1.5 * width) - _BY_CHANCE * power
        stripes += shared * power / (power + np.maximum(_SECTORS_SHARE * disagreement, excess) + 1e-30)
    return stripes
