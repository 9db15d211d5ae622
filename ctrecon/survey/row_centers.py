"""Where does the axis run in a tilt series, whose frames have no opposites?

In a parallel beam each row's centre of mass swings about the axis as ``a cos t + b sin t``.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.survey.tilt import Axis

_FAINT = 0.1  # of the heaviest row
_FEWEST_ROWS = 12
_CLEAR = 5.0  # times the centres' scatter, by which the line must move over the object's height


def axis_from_row_centers(pictures: Array, angles_deg: Array, least: float) -> Axis | None:
    """Air is at zero in ``(views, rows, bins)``, and the object within them. None for a lean below ``least``."""
    _, count, bins = pictures.shape
    masses = pictures.sum(axis=2)
    rows = np.flatnonzero(masses.min(axis=0) > _FAINT * max(masses.max(), 0))
    if rows.size < _FEWEST_ROWS:
        return None
    angles = np.deg2rad(angles_deg)
    swings = np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
    centers = np.linalg.lstsq(swings, pictures[:, rows] @ np.arange(bins) / masses[:, rows])[0][0]
    # Medians, since a row at an edge of the object sees other matter in each view.
    half = rows.size // 2
    slope = float(np.median((centers[-half:] - centers[:half]) / (rows[-half:] - rows[:half])))
    at_the_middle = centers - slope * (rows - (count - 1) / 2)
    center = float(np.median(at_the_middle))
    scatter = np.quantile(np.abs(at_the_middle - center), 0.75)
    is_clear = abs(slope) > least and abs(slope) * np.ptp(rows) > _CLEAR * scatter
    return Axis(center, float(np.arctan(slope))) if is_clear and 0 < center < bins else None
