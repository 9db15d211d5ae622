"""Frames that are read from their files once, for work that comes back to them again and again."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.formats.stored import Read, Stored, read_whole
from ctrecon.model.arrays import Array
from ctrecon.runtime.cancelling import cancelled_by
from ctrecon.runtime.memory import available_memory

_SHARE_OF_THE_MEMORY = 0.2
_LEAST_SHARE_A_SLICE = 0.25  # calibration reads the file about four times


class _Remembered:
    """A `Stored` array that passes for the one behind it, so that every choice is made as for the file."""

    def __init__(self, stored: Stored) -> None:
        self.shape = stored.shape
        self.dtype = stored.dtype
        self.chunks = stored.chunks
        self.reads_rows_alone = getattr(stored, "reads_rows_alone", False)
        self._stored = stored
        self._lock = threading.Lock()
        self._is_tried = False
        self._whole: Array | None = None

    @contextmanager
    def open(self) -> Iterator[Read]:
        with self._lock, cancelled_by(None), suppress(Exception):  # a damaged file is read in parts, and named then
            if not self._is_tried:
                self._is_tried = True
                self._whole = read_whole(self._stored)
        if self._whole is not None:
            yield self._whole.__getitem__
            return
        with self._stored.open() as read:
            yield read


def remembered(frames: Frames, most_bytes: int) -> Frames:
    """Only if they fit easily, and one slice would take nearly as long to read as all of the file."""
    size = math.prod(frames.stored.shape) * frames.stored.dtype.itemsize
    if size > min(most_bytes, _SHARE_OF_THE_MEMORY * available_memory()):
        return frames
    views, rows, _ = Frames.of(frames.name, frames.stored, frames.axes).shape
    rows_at_once = frames.chunk_length("slices")
    share_a_slice = rows_at_once / rows * (np.ptp(frames.views) + 1) / views
    if rows_at_once == 1 or share_a_slice < _LEAST_SHARE_A_SLICE:
        return frames
    return replace(frames, stored=_Remembered(frames.stored))
