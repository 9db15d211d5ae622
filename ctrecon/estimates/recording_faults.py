"""Faults of the recording that nothing corrects: a saturated detector, and frames that are copies of others."""

import hashlib

import numpy as np

from ctrecon.estimates.bad_rays import narrow_gaps
from ctrecon.model.arrays import Array
from ctrecon.runtime.text import listing

_MOST = 0.2  # of the views: more are those of a symmetric object, without noise
_SAME_ANGLE = 1e-3  # degrees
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


def copied_frames(raw: Array, views: Array, angles_deg: Array) -> list[str]:
    """A warning, if some of these ``views`` have the very values of an earlier one at another angle."""
    first_with: dict[bytes, int] = {}
    pairs = []
    for view in views.tolist():
        first = first_with.setdefault(hashlib.sha1(raw[view].tobytes(), usedforsecurity=False).digest(), view)
        if abs((angles_deg[view] - angles_deg[first] + 180) % 360 - 180) > _SAME_ANGLE:
            pairs.append(f"view {view} of view {first}")
    if not 0 < len(pairs) <= _MOST * len(views):
        return []
    return [
        "Some projections are copies of others, which causes streak artefacts; replace them. The copies are "
        f"{listing(pairs, 4)}"
    ]
