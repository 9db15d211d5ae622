"""What are the flat and the dark field? Each is averaged to one frame."""

from itertools import pairwise

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding

_ENTRIES_AT_ONCE = 1 << 20


def _sum_of_frames(field: Frames) -> Array:
    count, rows, bins = field.shape
    frames_at_once = max(1, _ENTRIES_AT_ONCE // (rows * bins))
    # Flats taken before and after a scan lie far apart, and a range of frames is read with all that lies between.
    after_a_gap = np.flatnonzero(np.diff(field.views) > 1) + 1
    starts = np.union1d(np.arange(0, count, frames_at_once), after_a_gap)
    total = np.zeros((rows, bins))
    with field.reader() as read, np.errstate(invalid="ignore", over="ignore"):
        for start, stop in pairwise([*starts, count]):
            total += read(slice(start, stop)).sum(axis=0, dtype=np.float64)
    return total


def mean_field(role: str, field: Frames | None, shape: tuple[int, int]) -> Finding[Array | None]:
    """The mean frame, of a projection's ``shape``; None if there is none, or it is a placeholder of zeros."""
    if field is None:
        return Finding(None)
    count, rows, bins = field.shape
    if (rows, bins) not in (shape, (1, shape[1])):
        raise InputError(
            f"the {role} field in {field.name} has {rows} x {bins} pixels but a projection has "
            f"{shape[0]} x {shape[1]}; give --{role} frames of the same detector"
        )
    total = _sum_of_frames(field)
    if not total.any():
        return Finding(None, f"The {role} field is all zero and is not used")
    frames = f"the mean of {count} frames" if count > 1 else "one frame"
    return Finding(np.broadcast_to(total / count, shape), f"{role.capitalize()} field: {frames}")
