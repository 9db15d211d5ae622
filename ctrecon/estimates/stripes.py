"""Which part of a sinogram is the same in every view, and belongs to the detector?

Only an object that is round about the axis casts such a pattern. It shows on both sides of the axis alike.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE, block_means, robust_deviation
from ctrecon.runtime.resampling import gaussian_blur, interpolated

SECTORS = 3
_VIEWS_A_SECTOR = 64
_LONE = 6.0  # deviations of the other stripes
_WIDEST = 9  # columns of a running median, which takes out half as many
STRETCHES = 16
_STANDS_OUT = 16.0  # times the energy that is left without the column
_NEARBY = 40  # times a band's width
_SURE = 0.8
_CONCENTRIC = 7.0  # times the power that chance gives the symmetric part


def _running_median(values: Array, width: int) -> Array:
    padded = np.pad(values, [*[(0, 0)] * (values.ndim - 1), (width // 2, width // 2)], mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, width, axis=-1)
    return np.partition(windows, width // 2, axis=-1)[..., width // 2]


def _running_most(values: Array, reach: int) -> Array:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, reach), 2 * reach + 1).max(axis=1)


def local_power(values: Array, width: float) -> Array:
    """The robust mean square around each entry of the last axis, for a band that is ``width`` bins wide.

    Without a flat, or in a hardened beam, pixels differ several times as much behind the object as in air.
    """
    length = values.shape[-1]
    window = min(length, _NEARBY * max(round(width), 2))
    starts = np.linspace(0, length - window, 1 + 2 * (length - window) // window).round().astype(int)
    magnitudes = np.abs(values)[..., starts[:, None] + np.arange(window)]
    powers = (np.partition(magnitudes, window // 2, axis=-1)[..., window // 2] / MEDIAN_MAGNITUDE) ** 2
    places = np.interp(np.arange(length), starts + (window - 1) / 2, np.arange(starts.size))
    below, share = places.astype(int), (places % 1).astype(powers.dtype)
    return powers[..., below] * (1 - share) + powers[..., np.minimum(below + 1, starts.size - 1)] * share


def sector_profiles(sinogram: Array) -> Array:
    """For each third of the views, what most of them show. An edge that passes by does not count."""
    slopes = []
    for sector in np.array_split(sinogram, SECTORS):
        some = np.diff(sector[:: -(-len(sector) // _VIEWS_A_SECTOR)], axis=1)
        quarter = len(some) // 4
        slopes.append(np.sort(some, axis=0)[quarter : len(some) - quarter].mean(axis=0))
    return np.cumsum(np.pad(slopes, ((0, 0), (1, 0))), axis=1)


def _mirrored(values: Array, center: float) -> Array:
    """Zero where the detector has no mirror image."""
    bins = np.arange(values.size)
    return np.interp(2 * center - bins, bins, values, 0, 0)


def stripe_size(profiles: Array, center: float) -> tuple[float, float]:
    """The deviation of the fine pattern that all sectors share, and that of the noise in its estimate."""
    fine = np.diff(profiles, 4, axis=1) / 70**0.5
    shared = fine.mean(axis=0)
    noise = robust_deviation(fine - shared) / (SECTORS - 1) ** 0.5
    # Column by column too, since a grainy object beside quiet air has no one typical noise.
    by_columns = np.median(shared**2 - fine.var(axis=0, ddof=1) / SECTORS) / MEDIAN_MAGNITUDE**2
    size = max(min(robust_deviation(shared) ** 2 - noise**2, 2 * by_columns), 0) ** 0.5
    broader = np.diff(gaussian_blur(profiles.mean(axis=0)[None], 0.8)[0], 2)
    broader = np.clip(broader, *(3 * robust_deviation(broader) * np.array([-1, 1])))
    mirrored = _mirrored(broader, center - 1)
    is_concentric = broader @ mirrored > max(0.4, 5 / broader.size**0.5) * (mirrored @ mirrored)
    return 0.0 if is_concentric else size, noise


def _unmatched(strengths: Array, others: Array, center: float, leeway: int) -> Array:
    """Where none of the ``others`` that lie opposite is half as strong."""
    return _running_most(_mirrored(others, center), leeway) < 0.4 * strengths


def lone_stripes(profiles: Array, center: float, leeway: int, least: float) -> Array:
    """The offsets of the few columns that stand far out in every sector; zero elsewhere."""
    slopes = np.diff(profiles, axis=1, prepend=profiles[:, :1])
    jumps = slopes - _running_median(slopes, _WIDEST)
    level = np.cumsum(jumps, axis=1)
    offsets = level - _running_median(level, _WIDEST)
    mean = offsets.mean(axis=0)
    weakest = (offsets * np.sign(mean)).min(axis=0)
    usual = robust_deviation(np.diff(profiles, 2, axis=1)) / 6**0.5
    by_the_object = np.sqrt(_running_median(offsets.var(axis=0, ddof=1), 2 * _WIDEST + 1))  # grains linger by chance
    stands_out = (weakest > np.maximum(_LONE * np.maximum(usual, by_the_object), least)) & (
        weakest > 0.6 * np.abs(mean)
    )
    agreed = np.where(np.ptp(jumps, axis=0) < 0.5 * np.abs(jumps.mean(axis=0)), jumps.mean(axis=0), 0)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(agreed, (3, 4)), 8) * np.sign(mean)[:, None]
    has_two_edges = np.minimum(near[:, :4].max(axis=1), -near[:, 4:].min(axis=1)) > 0.5 * np.abs(mean)
    has_two_edges[: _WIDEST // 2] = has_two_edges[-(_WIDEST // 2) :] = False
    # A tube's wall trails off inwards, so a clean spike is none, whatever lies opposite.
    sizes = np.abs(jumps).mean(axis=0)
    around = sum(np.roll(sizes, step) for step in (-3, -2, 1, 2)) / 2
    is_spike = np.abs(agreed + np.roll(agreed, -1)) + around < 0.2 * np.abs(mean)
    is_spike &= np.abs(np.arange(mean.size) - center) > 2
    # A thin wall that fills one column may fall between two on the other side, and only bend the profile there.
    others = np.maximum(np.abs(mean), np.pad(np.abs(np.diff(profiles.mean(axis=0), 2)) / 2, 1))
    is_alone = is_spike | _unmatched(np.abs(mean), others, center, leeway)
    return np.where(stands_out & has_two_edges & is_alone, mean, 0.0)


def between_neighbours(rays: Array, rows: Array | int, columns: Array) -> Array:
    """For each view, at these pixels."""
    near = rays[:, rows, columns - 1] + rays[:, rows, columns + 1]
    far = rays[:, rows, columns - 2] + rays[:, rows, columns + 2]
    return (4 * near - far) / 6


def stretch_means(sinogram: Array) -> Array:
    return block_means(sinogram.T, min(STRETCHES, len(sinogram) // 4)).T


def erratic_columns(stretches: Array, center: float, leeway: int, least: float) -> Array:
    """Those that stand out for a long stretch of views, as a pixel does whose response is not linear.

    A thin wire lingers on one column too, but then goes on into the next.
    """
    bends = np.diff(stretches, 4, axis=1) / 6  # of column n + 2, from what its neighbours predict
    windows = np.lib.stride_tricks.sliding_window_view(bends, 9, axis=1)
    own = windows[:, :, 4]
    left = windows - own[:, :, None] * np.array([0, 0, 1, -4, 6, -4, 1, 0, 0]) / 6
    strengths = np.sqrt(np.mean(own**2, axis=0))
    stands_out = strengths**2 > _STANDS_OUT * np.mean(left**2, axis=(0, 2)) * 2
    lasts = np.sort(np.abs(own), axis=0)[-min(3, len(own))] > np.maximum(0.3 * np.abs(own).max(axis=0), least)
    lasts &= own.std(axis=0) > 0.1 * strengths  # a round object's edge stands still
    columns = np.arange(6, stretches.shape[1] - 6)
    curves = np.diff(stretches, 2, axis=1)
    is_no_edge = 6 * np.mean(curves[:, columns - 3] ** 2 + curves[:, columns + 1] ** 2, axis=0) < strengths**2
    unmatched = _unmatched(np.pad(strengths, 6), np.pad(strengths, 6), center, leeway)[6:-6]
    return columns[stands_out & lasts & is_no_edge & unmatched]


def less_concentric(stripes: Array, center: float) -> Array:
    """At each scale, without what is more symmetric about the axis than chance allows: a tube, or a round edge."""
    bins = np.arange(stripes.size)
    has_mirror = np.abs(2 * center - bins - bins[-1] / 2) <= bins[-1] / 2
    if has_mirror.sum() < 8:
        return stripes
    kept = np.zeros_like(stripes)
    concentric = np.zeros_like(stripes)
    rest = stripes
    for width in 2.0 ** np.arange(int(np.log2(stripes.size))):
        smoother = gaussian_blur(rest[None], width)[0] if width <= stripes.size / 4 else np.zeros_like(rest)
        band = rest - smoother
        rest = smoother
        mirrored = interpolated(band.take, 2 * center - bins, stripes.size)
        unmirrored = (band - mirrored)[has_mirror] / 2
        by_chance = np.full(stripes.size, robust_deviation(unmirrored) ** 2)
        by_chance[has_mirror] = np.maximum(by_chance[has_mirror], local_power(unmirrored, width))
        symmetric = (band + mirrored) / 2 * has_mirror
        threshold = _CONCENTRIC * min(width, 4)  # broad bands hold few numbers, and stray further by chance
        excess = gaussian_blur(symmetric[None] ** 2, width)[0] / (threshold * by_chance + 1e-300)
        # A round edge that shows at a fine scale has its share in the broader ones too.
        finer = _running_most(np.where(concentric > _SURE, concentric, 0), int(width))
        concentric = np.maximum(1 - 1 / (1 + np.minimum(excess, 1e9) ** 2), finer * (width <= stripes.size / 8))
        kept += band - symmetric * concentric
    return kept
