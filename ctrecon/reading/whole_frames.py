"""Whole frames, for the questions that a few rows cannot answer."""

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array

_ENTRIES_WORTH_READING = 1 << 26


def frames_are_cheap(frames: Frames) -> bool:
    """In a large file that is stored by slice, one frame takes as long to read as all."""
    _, rows, bins = frames.shape
    return frames.chunk_length("views") * rows * bins <= _ENTRIES_WORTH_READING


def read_frames(frames: Frames, views: Array, skip_damaged: bool = True) -> Array:
    """A run of neighbours or a chunk of the file at a time, since a range is read with all that lies between."""
    chunks = frames.views[views] // frames.chunk_length("views")
    parts = np.split(views, np.flatnonzero(np.abs(np.diff(chunks)) > 1) + 1)
    read = [frames.select(part).read_undamaged() if skip_damaged else frames.select(part).read() for part in parts]
    return read[0] if len(read) == 1 else np.concatenate(read)
