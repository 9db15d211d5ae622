"""Do frames that are taken for parallel rays show the perspective of a cone beam?

With parallel rays each row keeps its sum from view to view. In a cone, what is nearer to the source is magnified, and
so adds to its row's sum and moves away from the central row. To first order the sum of row v changes by
(D - v dD/dv) / R, where R is the distance to the source and D the row's first moment along the rays. D is the
derivative by the angle of the first moment across them, which the frames show.
"""

import numpy as np

from ctrecon.calibration.reprojection import RIM
from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import norm, peak

_FEWEST_VIEWS = 16
_FEWEST_ROWS = 12
_EXPLAINED = 0.25  # of the sums' changes; real parallel scans have shown under 0.1
_WIDE_ENOUGH = 0.05  # the detector's width over R: a narrower cone hardly harms the image


def _without(values: Array, causes: Array) -> Array:
    """What is left of each column of the values by a least-squares fit of the columns of ``causes``."""
    return values - causes @ np.linalg.lstsq(causes, values, rcond=None)[0]


def shows_perspective(frames: Array, angles_deg: Array) -> bool:
    """``frames`` are binned line integrals, ``(views, rows, bins)``, in the order of their angles."""
    views, rows, bins = frames.shape
    if views < _FEWEST_VIEWS or rows < _FEWEST_ROWS or not np.ptp(angles_deg) or not np.isfinite(frames).all():
        return False
    frames = frames.astype(float) / (peak(frames) or 1.0)
    sums = frames.sum(axis=2)
    across = frames @ (np.arange(bins) - (bins - 1) / 2)
    along = np.gradient(across, np.deg2rad(np.ptp(angles_deg)) / (views - 1), axis=0)
    heights = np.arange(rows) - (rows - 1) / 2
    profile = sums.mean(axis=0)
    # Each view may have a flicker, a gain and a vertical shift of its own.
    of_a_view = np.stack([np.ones(rows), profile, np.gradient(profile)], axis=1)[RIM:-RIM]

    def changes(values: Array) -> Array:
        return _without((values - values.mean(axis=0))[:, RIM:-RIM].T, of_a_view).ravel()

    def columns(*effects: Array) -> Array:
        return np.stack([changes(effect) for effect in effects], axis=1)

    of_tilt_and_hardening = columns(np.gradient(across, axis=1), (frames**2).sum(axis=2))
    seen = _without(changes(sums), of_tilt_and_hardening)
    # The second effect is that of a central row off the middle. Laminography has it alone.
    slope = np.gradient(along, axis=1)
    of_a_cone = _without(columns(along - heights * slope, slope), of_tilt_and_hardening)
    factors = np.linalg.lstsq(of_a_cone, seen, rcond=None)[0]
    is_explained = norm(of_a_cone @ factors) ** 2 > _EXPLAINED * norm(seen) ** 2
    return bool(is_explained and bins * abs(factors[0]) > _WIDE_ENOUGH)
