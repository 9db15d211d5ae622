"""The stripes of many rows at once, from means over stretches of the views: ``(stretches, rows, bins)``.

It takes no trial image, so it leaves about twice as much as one would, at a hundredth of the cost. An object that is
round about the axis casts stripes too, but alike on both sides. Any other part of one changes sides within half a turn.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ctrecon.estimates.stripes import SECTORS, local_power
from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE
from ctrecon.runtime.resampling import gaussian_blur

_WIDTHS = 1, 2, 4, 8, 16, 32  # of the bands, in bins
_FEWEST_WIDTHS = 16  # that fit on each side of the axis
_BY_CHANCE = 5.0  # times the stripes' mean power: what exceeds that is the object's
_SPIKE = 4.5  # deviations of the other columns
_SHARED = 3.0  # times the power that the sectors' disagreement leaves in their mean
_BEYOND_WHITE = 4.0  # times the power that the pixels' own gains would give a band
_UNMIRRORED = 0.3  # of a band's power; a slight error in the centre leaves less of a round object
_BORNE_OUT = 0.7  # of the stripes must show in two opposite stretches


def _blurred(values: Array, width: float) -> Array:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, width, mode="nearest", truncate=3)


def _bands(values: Array, widths: Sequence[int], blur: Callable[[Array, float], Array]) -> Iterator[Array]:
    """Each is blind to cubics, so that a smooth object leaves nothing."""
    for width in widths:
        band = values - blur(values, width)
        band -= blur(band, width)
        values = values - band
        yield band


def _white_gains(widths: Sequence[int]) -> Array:
    impulse = np.eye(1, 24 * widths[-1], 12 * widths[-1])
    return np.array([np.square(band).sum() for band in _bands(impulse, widths, gaussian_blur)])


def _row_medians(values: Array) -> Array:
    middle = values.shape[-1] // 2
    return np.partition(values, middle, axis=-1)[..., middle, None]


def _sector_means(means: Array) -> Array:
    return np.stack([sector.mean(axis=0) for sector in np.array_split(means, SECTORS)])


def _robust_power(values: Array) -> Array:
    return (_row_medians(np.abs(values)) / MEDIAN_MAGNITUDE) ** 2


def _odd(band: Array, center: float) -> tuple[Array, slice]:
    """What the other side of the axis lacks, scaled to the power of stripes; and the bins that have another side."""
    twice = round(2 * center)
    first = max(twice - band.shape[-1] + 1, 0)
    bins = slice(first, twice - first + 1)
    return (band[..., bins] - band[..., bins][..., ::-1]) / 2**0.5, bins


def _wiener(band: Array, power: Array, disagreement: Array, width: float) -> Array:
    """The object shows where the sectors disagree, or where a band is far stronger than elsewhere in its row."""
    excess = _blurred(band**2, width) - _BY_CHANCE * power
    return band * power / (power + np.maximum(disagreement, excess) + 1e-30)


def fine_stripes(means: Array, center: float) -> Array:
    """``(rows, bins)``: Wiener's estimate in each band, from what most stretches show."""
    slopes = np.sort(np.diff(means, prepend=means[..., :1]), axis=0)
    quarter = len(means) // 4
    trimmed = np.cumsum(slopes[quarter : len(means) - quarter].mean(axis=0), axis=-1)
    widths = _WIDTHS[:4]  # broader stripes of single pixels leave little in a ramp-filtered view
    bands = _bands(np.concatenate([trimmed[None], _sector_means(means)]), widths, _blurred)
    stripes = np.zeros_like(trimmed)
    white = None
    for width, gain, both in zip(widths, _white_gains(widths).tolist(), bands, strict=True):
        band = both[0]
        disagreement = _blurred(both[1:].var(axis=0, ddof=1) / SECTORS, 2 * width + 1)
        by_the_views = 1.2 * _row_medians(disagreement)
        power = np.maximum(_robust_power(band) - by_the_views, 0)
        white = power / gain if white is None else white
        unmirrored, nearby = np.zeros_like(power), np.zeros_like(band)
        if min(center, band.shape[-1] - 1 - center) >= _FEWEST_WIDTHS:
            odd, bins = _odd(band, center)
            unmirrored, nearby[..., bins] = _robust_power(odd), local_power(odd, width)
        power = np.minimum(power, np.maximum(2 * white * gain, unmirrored - by_the_views))
        power = np.maximum(power, nearby - SECTORS * local_power(disagreement**0.5 * MEDIAN_MAGNITUDE, width))
        stripes += _wiener(band, power, 0.5 * disagreement, 1.5 * width + 1)  # the trimmed mean keeps half of it
    return stripes


def _shared(sectors: Array) -> tuple[Array, Array]:
    """For each row: the power of what they share, and that of the error in their mean."""
    error = np.maximum(*(_robust_power(sectors[0] - other) for other in sectors[1:])) / (2 * SECTORS)
    return np.maximum(_robust_power(sectors.mean(axis=0)) - error, 0), error


def striped_widths(means: Array, opposite: int, center: float) -> tuple[list[int], float]:
    """The bands that hold broad stripes in most rows, and the deviation of those stripes.

    ``opposite`` is the stretch half a turn from the first. In the mean of those two any object is symmetric.
    """
    widths = [width for width in _WIDTHS if _FEWEST_WIDTHS * width <= min(center, means.shape[2] - 1 - center)]
    if len(widths) < 2:
        return [], 0.0
    measured = []
    for band in _bands(np.stack([*_sector_means(means), means[[0, opposite]].mean(axis=0)]), widths, gaussian_blur):
        odd, _ = _odd(band, center)
        shared = odd[:-1].mean(axis=0)
        borne_out = np.sum(odd[-1] * shared) / (np.sum(shared**2) + 1e-300)
        measured.append([*map(np.median, (*_shared(odd[:-1]), _robust_power(band[:-1].mean(axis=0)))), borne_out])
    powers, errors, totals, borne_out_shares = np.transpose(measured)
    gains = _white_gains(widths)
    white = (powers[0] + errors[0]) / gains[0] * gains
    is_striped = (powers > _SHARED * errors) & (powers > _BEYOND_WHITE * white) & (borne_out_shares > _BORNE_OUT)
    is_striped &= powers > _UNMIRRORED * totals
    return np.array(widths)[is_striped].tolist(), float(powers[is_striped].sum() ** 0.5)


def broad_stripes(means: Array, center: float, widest: int) -> Array:
    """As `fine_stripes`, from the plain mean. Much of the object cancels in it, and so of the sectors' disagreement."""
    widths = [width for width in _WIDTHS if width <= widest]
    stripes = np.zeros_like(means[0])
    for width, band in zip(widths, _bands(_sector_means(means), widths, _blurred), strict=True):
        disagreement = _blurred(band.var(axis=0, ddof=1) / SECTORS, 2 * width)
        stripes += _wiener(band.mean(axis=0), _shared(_odd(band, center)[0])[0], 0.3 * disagreement, 1.5 * width)
    return stripes


def stripe_scores(means: Array) -> tuple[Array, Array]:
    """For each row, in deviations of the noise: the typical stripe that all sectors share, and the strongest."""
    bends = np.diff(_sector_means(means), 4)
    shared = bends.mean(axis=0)
    noise = _row_medians(np.abs(bends[0] - bends[-1]))[:, 0] / MEDIAN_MAGNITUDE / (2 * SECTORS) ** 0.5 + 1e-30
    typical = _row_medians(np.abs(shared))[:, 0] / MEDIAN_MAGNITUDE
    weakest = np.maximum(bends.min(axis=0), -bends.max(axis=0))
    return typical / noise, weakest.max(axis=-1) / noise


def rows_with_spikes(means: Array, least: float) -> Array:
    """The places of those in which, for some stretches, a column stands out by ``least`` and beyond the others."""
    bends = np.abs(np.diff(means, 2)) / 2
    is_spike = bends > np.maximum(0.4 * least, _SPIKE * _row_medians(bends[0]) / MEDIAN_MAGNITUDE)
    return np.flatnonzero((is_spike.sum(axis=0, dtype=np.uint8) >= 3).any(axis=-1))
