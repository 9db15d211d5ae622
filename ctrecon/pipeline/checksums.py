"""Checksums of what each slice is made from. They are sums, so they do not depend on the parts that were read."""

import threading
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array
from ctrecon.pipeline.plan import Plan
from ctrecon.reading.readings import Readings


def view_checksums(values: Array, dtype: np.dtype[Any], views: Iterable[int]) -> Array:
    """For each row of ``(views, rows, bins)``, the sum over these views."""
    with np.errstate(invalid="ignore"):  # a damaged row comes as NaN, whatever the type
        values = np.ascontiguousarray(values, dtype)
    sums = np.zeros(values.shape[1], np.int64)
    for view, frame in zip(views, values, strict=False):
        sums += [zlib.crc32(row, view) for row in frame]
    return sums


def slice_checksums(readings: Readings, of_views: Array, slices: range, plan: Plan) -> list[int]:
    """For each of the slices: over all views of the rows that it needs, and their flat and dark."""
    sums = of_views.copy()
    for seed, frame in enumerate((readings.flat, readings.dark)):
        if frame is not None:
            sums += view_checksums(frame[None], frame.dtype, [seed])
    needed = (readings.places_around(plan.reach.rows(range(row, row + 1)), plan.preprocessing.margin) for row in slices)
    return [int(sums[places].sum()) for places in needed]


class RunningChecksums:
    """`view_checksums` of frames that come a few at a time, and from several threads."""

    def __init__(self, frames: Frames) -> None:
        self._dtype = frames.stored.dtype
        self._lock = threading.Lock()
        self.sums = np.zeros(frames.shape[1], np.int64)

    def __call__(self, views: Array, raw: Array) -> None:
        sums = view_checksums(raw, self._dtype, views.tolist())
        with self._lock:
            self.sums += sums
