"""Where does the axis run in a tilt series, whose frames have no opposites?

In a parallel beam each row's first moment swings as ``a cos t + b sin t``. A small lean adds to it the row's mass times
its height, and the change of the second moment from row to row.
"""

import numpy as np

from ctrecon.calibration.mirror_line import Axis
from ctrecon.model.arrays import Array
from ctrecon.runtime.resampling import gaussian_blur

_BLUR = 2.0  # rows
_EXPLAINED = 0.6  # of the energy that no swing accounts for


def axis_from_row_centers(pictures: Array, angles_deg: Array, least: float) -> Axis | None:
    """Air is at zero in ``(views, rows, bins)``, and the object within the bins. None for a lean below ``least``."""
    _, rows, bins = pictures.shape
    totals = pictures.sum(axis=(1, 2))
    if not (totals > 0).all():
        return None
    centers = pictures.sum(axis=1) @ np.arange(bins) / totals
    across = np.arange(bins) - centers[:, None]
    moments = [np.einsum("vrb,vb->vr", pictures, across**power) for power in range(3)]
    heights = np.arange(rows) - (rows - 1) / 2
    mass, first, second, lever = (gaussian_blur(each, _BLUR) for each in (*moments, heights * moments[0]))
    angles = np.deg2rad(angles_deg)
    swings = np.column_stack([np.cos(angles), np.sin(angles)])

    def unswung(values: Array) -> Array:
        """Also without what a shift of each frame would add."""
        values = values - mass * (values.sum(axis=1) / mass.sum(axis=1))[:, None]
        return (values - swings @ np.linalg.lstsq(swings, values)[0]).ravel()

    left = unswung(first)
    effect = unswung(lever + np.gradient(second, axis=1))
    lean = float(left @ effect / (effect @ effect + 1e-300))
    if abs(lean) < least or lean * (left @ effect) < _EXPLAINED * (left @ left):
        return None
    at_its_height = np.linalg.lstsq(np.column_stack([np.ones_like(angles), swings]), centers)[0][0]
    center = float(at_its_height - lean * (mass @ heights).sum() / mass.sum())
    return Axis(center, lean) if 0 < center < bins else None
