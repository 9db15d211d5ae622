"""Did the detector reach its highest reading?"""

import numpy as np

from ctrecon.estimates.bad_rays import narrow_gaps
from ctrecon.model.arrays import Array

_PILED_UP = 0.01  # of the rays


def _stuck_at_the_top(values: Array) -> Array:
    """``(rows, bins)``. Saturated air is as steady, but is no narrow band between pixels that stay below."""
    top = values.max()
    stuck = narrow_gaps(np.asarray((values == top).all(axis=0)))
    others = values[:, ~stuck]
    return stuck & (np.mean(others == top) < _PILED_UP if others.size else False)


def saturated_share(raw: Array) -> float:
    """Of the counts in ``(views, rows, bins)``, those that pile up at the highest value although the rest are noisy.

    In a scan without noise, air has the highest value too.
    """
    values = raw[:: max(1, len(raw) // 60)].astype(float)
    values[~np.isfinite(values)] = 0
    values[:, _stuck_at_the_top(values)] = 0
    at_the_top = values == values.max()
    if not _PILED_UP < at_the_top.mean() < 1 or values.shape[2] < 16:
        return 0.0
    below = np.where(at_the_top, np.nan, values)
    coarse = np.abs(np.diff(below, 2, axis=2)) / 6**0.5
    fine = np.abs(np.diff(below, 6, axis=2)) / 924**0.5
    between_views = np.abs(np.diff(np.diff(below, 2, axis=0), 2, axis=2)) / 6
    if not (np.isfinite(fine).any() and np.isfinite(between_views).any()):
        return 0.0
    noise = min(np.nanmedian(fine), np.nanmedian(between_views))
    is_noisy = noise > max(0.3 * np.nanmedian(coarse), 1.5e-3 * values.max())
    return float(at_the_top.mean()) if is_noisy else 0.0
