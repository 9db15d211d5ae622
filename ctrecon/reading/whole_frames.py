"""Whole frames, for the questions that a few rows cannot answer."""

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array

_ENTRIES_WORTH_READING = 1 << 26


def frames_are_cheap(frames: Frames) -> bool:
    """In a large file that is stored by slice, one frame takes as long to read as all."""
    _, rows, bins = frames.shape
    return frames.chunk_length("views") * rows * bins <= _ENTRIES_WORTH_READING


def read_frames(frames: Frames, views: Array) -> Array:
    """A chunk of the file at a time, since a range of views is read with all that lies between."""
    chunks = frames.views[views] // frames.chunk_length("views")
    parts = np.split(views, np.flatnonzero(np.diff(chunks)) + 1)
    return np.concatenate([frames.select(part).read_undamaged() for part in parts])
