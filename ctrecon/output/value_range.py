"""Which range of values holds a whole volume, if it is to be stored as integers?"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array

_SPIKES = 0.25  # of the span of the broad values: so far beyond those a single pixel may lie and be kept
_HEADROOM = 0.1  # of the span, for a denser sample that is given the same range
_DIGITS = 3  # of the span


class Extremes(NamedTuple):
    """Of one slice."""

    lowest: float
    highest: float
    broad_lowest: float  # of the means over squares of four pixels
    broad_highest: float


def _means_over_squares(image: Array) -> Array:
    rows = (image[:-1] + image[1:]) / 2 if len(image) > 1 else image
    return (rows[:, :-1] + rows[:, 1:]) / 2 if image.shape[1] > 1 else rows


def extremes_of(image: Array) -> Extremes:
    means = _means_over_squares(image)
    return Extremes(float(image.min()), float(image.max()), float(means.min()), float(means.max()))


def value_range(slices: Iterable[Extremes]) -> tuple[float, float]:
    """All but lone spikes, however small or dense a part is: what is clipped is lost for good."""
    known = np.array(list(slices)).reshape(-1, 4)
    if not known.size:
        return 0.0, 1.0
    lowest, _, broad_lowest, _ = known.min(axis=0)
    _, highest, _, broad_highest = known.max(axis=0)
    leeway = _SPIKES * (broad_highest - broad_lowest)
    low = max(lowest, broad_lowest - leeway)
    high = min(highest, broad_highest + leeway)
    span = (high - low) or abs(low) or 1.0
    high = low + (1 + _HEADROOM) * span
    exponent = math.floor(math.log10(span)) - _DIGITS + 1
    step = 10.0**exponent
    return float(f"{math.floor(low / step)}e{exponent}"), float(f"{math.ceil(high / step)}e{exponent}")
