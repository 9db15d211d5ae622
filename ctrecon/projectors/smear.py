"""The compiled back-projection of FBP."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.compiled import kernel


@kernel
def smear(
    start: int,
    stop: int,
    rows: Array,
    trig: Array,
    x: Array,
    heights: Array,
    center: float,
    closeness: float,
    image: Array,
) -> None:
    """Add ``rows[view](center + t / u) / u ** 2`` to each pixel: ``u = 1 + depth * closeness``; lengths in bins."""
    bins = np.empty(x.size, np.uint32)
    weights = np.empty((2, x.size), np.float32)
    last = rows.shape[1] - 2.0
    for row in range(start, stop):
        line = image[row]
        y = heights[row]
        for view in range(rows.shape[0]):
            values = rows[view]
            cos = trig[0, view]
            sin = trig[1, view]
            for column in range(x.size):
                scale = 1 / max(1 + (y * cos - x[column] * sin) * closeness, 1e-3)
                position = min(max(center + (x[column] * cos + y * sin) * scale, 0.0), last)
                bins[column] = np.int32(position)
                weights[0, column] = scale * scale
                weights[1, column] = position - np.floor(position)
            for column in range(x.size):
                left = values[bins[column]]
                right = values[bins[column] + np.uint32(1)]
                line[column] += weights[0, column] * (left + weights[1, column] * (right - left))
