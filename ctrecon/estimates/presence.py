"""Is there an object at all, and in which rows?"""

import math

import numpy as np

from ctrecon.estimates.bad_rays import runs
from ctrecon.estimates.pictures import medians_of_three
from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE, block_means, peak, robust_deviation

SAMPLE_ROWS = 8
_FEWEST_SAMPLE_ROWS = 4
_SAMPLE_RAYS = 1 << 25

_BLOCKS = 24  # across the detector
_SECTORS = 12  # of the views
_SIGNIFICANT = 6.0  # deviations of the noise
_BY_CHANCE = 7.0  # times a block's noise: what a row of air may seem to have of a shadow
_FAINT = 0.15  # of the deepest shadow
_ALIKE = 0.5  # rows whose energies differ by less than this share all see the object
_DARK = 0.5  # of the median
_FEWEST_BINS = 8


def _stands_out(values: Array, means: Array) -> bool:
    """Whether some means over parts of the values are beyond what their noise would give."""
    noise = robust_deviation(np.diff(values, 2)) / 6**0.5
    by_noise = noise * (means.size / values.size) ** 0.5
    return bool(np.abs(means - np.median(means)).max() > _SIGNIFICANT * by_noise + 1e-6)


def shows_an_object(sinogram: Array) -> bool:
    """In the mean view, where stripes count as noise; or in what changes as the object turns, flicker aside."""
    if sinogram.shape[1] < _FEWEST_BINS:
        return bool(np.ptp(sinogram))
    values = sinogram / (peak(sinogram) or 1.0)
    mean_view = values.mean(axis=0)
    if _stands_out(mean_view, block_means(mean_view, _BLOCKS)):
        return True
    changes = values - mean_view
    changes -= changes.mean(axis=1, keepdims=True)
    return _stands_out(changes, block_means(block_means(changes, _BLOCKS).T, _SECTORS))


def _behind_a_collimator(mean_frame: Array) -> Array:
    """The dark pixels that reach to either end of their row. In line integrals those are air."""
    dark = mean_frame < _DARK * np.median(mean_frame)
    return np.logical_and.accumulate(dark, axis=1) | np.logical_and.accumulate(dark[:, ::-1], axis=1)[:, ::-1]


def _step_energies(pictures: Array) -> tuple[Array, Array]:
    """For each row of ``(views, rows, bins)``: the energy of its steps beyond the noise, and that noise.

    It serves intensities and line integrals alike, and what all rows share only adds to it.
    """
    calm = medians_of_three(pictures)
    blocks = block_means(calm, _BLOCKS)
    bends = np.abs(np.diff(pictures, 2)).swapaxes(0, 1).reshape(pictures.shape[1], -1)
    noise = np.median(bends, axis=1) / MEDIAN_MAGNITUDE / 6**0.5 * (blocks.shape[2] / pictures.shape[2]) ** 0.5
    lit = np.pad(block_means(1.0 * _behind_a_collimator(calm.mean(axis=0)), _BLOCKS) == 0, ((0, 0), (1, 1)), "edge")
    is_clear = np.lib.stride_tricks.sliding_window_view(lit, 4, axis=1).all(axis=2)  # of the penumbra too
    steps = np.square(np.diff(blocks)).mean(axis=0) - 2 * noise[:, None] ** 2
    energies = (steps * is_clear).sum(axis=1)
    return medians_of_three(np.pad(energies, 1, "reflect")), noise  # one row alone may be a defect


def object_weights(pictures: Array) -> Array:
    """For each row of some frames, how much of the object it holds: 0 in air, and 1 everywhere if none stands out."""
    energies, noise = _step_energies(pictures / (peak(pictures) or 1.0))
    depths = np.sqrt(np.maximum(energies - np.quantile(energies, 0.1), 0))
    depths[depths < _BY_CHANCE * noise] = 0
    if depths.max() ** 2 <= _ALIKE * max(energies.max(), 0):
        return np.ones_like(depths)
    return np.where(depths > _FAINT * depths.max(), depths / depths.max(), 0.0)


def evenly_spread(count: int, most: int = SAMPLE_ROWS) -> slice:
    step = math.ceil(count / most)
    return slice((count - 1) % step // 2, None, step)


def sample_size(rays_a_row: int) -> int:
    """How many rows a sample has at most. Long sinograms show as much in fewer."""
    return min(max(_SAMPLE_RAYS // rays_a_row, _FEWEST_SAMPLE_ROWS), SAMPLE_ROWS)


def sampled_rows(weights: Array, through: int | None = None, most: int = SAMPLE_ROWS) -> slice:
    """Rows from all over the detector if half of those hold the object; else from where most of it lies.

    If they pass the row ``through``, it is one of them.
    """
    start = 0
    stop = len(weights)
    if stop > SAMPLE_ROWS and weights.any() and np.mean(weights[evenly_spread(stop)] > 0) < 0.5:
        start, stop = max(runs(weights > 0).tolist(), key=lambda run: weights[run[0] : run[1]].sum())
    spread = evenly_spread(stop - start, most)
    first = (through - start) % spread.step if through is not None and start <= through < stop else spread.start
    return slice(start + first, stop, spread.step)
