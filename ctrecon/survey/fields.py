"""What are the flat and the dark field? Each is averaged to one frame."""

import math
from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.recording import Field
from ctrecon.formats.stored import read_whole
from ctrecon.model.arrays import Array, require_real
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding
from ctrecon.runtime.text import listing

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


def _axis_orders(field: Field, scan_axes: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Those that the field may have, the likeliest first."""
    dimensions = len(field.stored.shape)
    likeliest = field.axes or scan_axes
    if dimensions == 3:
        return [order for order in (likeliest, scan_axes, *permutations(PROJECTIONS)) if len(order) == 3]
    if dimensions != 2:
        return [("bins",)] if dimensions == 1 else []
    absent = "views" if len(scan_axes) == 3 else "slices"
    order = tuple(axis for axis in likeliest if axis != absent)
    return [order, order[::-1]]


def _as_frames(role: str, field: Field, scan: Frames) -> Frames:
    require_real(field.name, field.stored.dtype)
    _, rows, bins = scan.shape
    candidates = [Frames.of(field.name, field.stored, axes) for axes in _axis_orders(field, scan.axes)]
    for wanted in (rows, bins), (1, bins):
        for frames in candidates:
            if frames.shape[1:] == wanted and frames.shape[0]:
                return frames if field.frames is None else frames.select(field.frames)
    raise InputError(
        f"the {role} field in {field.name} has the shape {field.stored.shape} but a projection has "
        f"{rows} x {bins} pixels; give --{role} frames of the same detector"
    )


def mean_field(role: str, fields: Sequence[Field], level: float | None, scan: Frames) -> Finding[Array | None]:
    """The mean frame, as the scan is stored. ``level`` stands in for frames that are missing or all zero."""
    shape = scan.shape[1:]
    total = np.zeros(shape)
    count = 0
    used = []
    for field in fields:
        if math.prod(field.stored.shape) == 1:
            level = float(read_whole(field.stored).item())
            continue
        frames = _as_frames(role, field, scan)
        part = _sum_of_frames(frames)
        if part.any():
            total += part
            count += frames.shape[0]
            used.append(field.name)
    if count:
        evidence = f"the mean of {count} frames" if count > 1 else "one frame"
        if len(used) > 1:
            evidence += f" in {listing(used, 4)}"
        return Finding(total / count, f"{role.capitalize()} field: {evidence}")
    if level:
        return Finding(np.full(shape, level), f"{role.capitalize()} field: a level of {level:g}")
    return Finding(None, f"The {role} field is all zero and is not used" if fields else "")
