"""Frames that are shifted or turned a little, quickly. A large scan has too many rays for `interpolated`."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections
from ctrecon.runtime.resampling import lanczos_weights

_PHASES = 128  # a place is rounded to so many parts of a pixel


class FrameMap(NamedTuple):
    """Where a new row is read off in each column, and where each new bin then lies on that line.

    ``row`` and ``bin`` are for the first of each, and the others are the steps from there.
    """

    row: float
    bin: float
    rows_a_row: float = 1.0
    rows_a_bin: float = 0.0
    bins_a_row: float = 0.0
    bins_a_bin: float = 1.0


@cache
def _taps() -> Array:
    return np.stack(lanczos_weights(np.arange(_PHASES) / _PHASES), axis=1).astype(np.float32)


def resampled_frames(projections: Projections, places: Sequence[int], maps: Sequence[FrameMap]) -> Projections:
    """The rows at ``places``, with a map for each view. Each ray takes the weight of the nearest."""
    from ctrecon.runtime.resampling_kernels import nearest_entries, resample

    rows = np.array(places)
    moved = projections.select(places)
    for frame, target, own_map in zip(projections.values, moved.values, maps, strict=True):
        resample(np.ascontiguousarray(frame), rows, np.array(own_map), _taps(), target)
    if projections.is_weighted:
        for frame, target, own_map in zip(projections.weights, moved.weights, maps, strict=True):
            nearest_entries(np.ascontiguousarray(frame), rows, np.array(own_map), target)
    return moved
