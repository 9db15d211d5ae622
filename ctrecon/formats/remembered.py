"""Frames that are read from their files once, for a program that comes back to them again and again."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from ctrecon.formats.frames import Frames
from ctrecon.formats.stored import Read, Stored, read_whole
from ctrecon.model.arrays import Array
from ctrecon.runtime.cancelling import cancelled_by
from ctrecon.runtime.memory import available_memory

_MOST_BYTES = 1 << 30
_SHARE_OF_THE_MEMORY = 0.2


class _Remembered:
    """A `Stored` array that passes for the one behind it, so that every choice is made as for the file."""

    def __init__(self, stored: Stored) -> None:
        self.shape = stored.shape
        self.dtype = stored.dtype
        self.chunks = stored.chunks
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


def remembered(frames: Frames) -> Frames:
    """Only if they fit easily, and one slice would take as long to read as many."""
    size = math.prod(frames.stored.shape) * frames.stored.dtype.itemsize
    if frames.chunk_length("slices") == 1 or size > min(_MOST_BYTES, _SHARE_OF_THE_MEMORY * available_memory()):
        return frames
    return replace(frames, stored=_Remembered(frames.stored))
