"""What are the flat and the dark field? Each is averaged to one frame."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from ctrecon.estimates.presence import evenly_spread
from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.recording import Field
from ctrecon.formats.stored import read_whole
from ctrecon.model.arrays import Array, require_real
from ctrecon.model.errors import refusal
from ctrecon.model.field import MeanField
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.reading.field_sums import sum_frames
from ctrecon.runtime.text import listing

_MOST_STAGES = 12
_CHANGED = 2.0  # times the variance that noise would give
_RUN = 6  # bins over which a change is averaged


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
    cause = f"the {role} field in {field.name} has the shape {field.stored.shape} but a projection has {rows} x {bins}"
    raise refusal("{} pixels; give {} frames of the same detector", cause, Setting(role))


def _stages(times: Array | None, count: int) -> Array:
    """For each frame, the occasion on which it was taken."""
    if times is None:  # many files list the flats from before and after the scan in one row, and do not say so
        return np.arange(count) * min(count, 2) // count
    occasions = np.cumsum(np.diff(times, prepend=times[0]) > 1)
    distinct = occasions[-1] + 1
    return occasions * min(distinct, _MOST_STAGES) // distinct


def _differ(first: Array, last: Array) -> bool:
    """Whether the shape of the beam has changed by more than the noise."""
    rows = evenly_spread(len(first))
    with np.errstate(all="ignore"):
        change = np.nan_to_num(
            (last[rows] - first[rows]) / np.sqrt(np.abs(last[rows] + first[rows])), posinf=0, neginf=0
        )
    whole = change.shape[1] // _RUN * _RUN
    if whole < 2 * _RUN:
        return False
    coarse = change[:, :whole].reshape(len(change), -1, _RUN).mean(axis=2)
    by_noise = np.mean(np.diff(change, 2, axis=1) ** 2) / 6 / _RUN
    return bool(np.mean(coarse**2) > _CHANGED * by_noise * (1 + 6 / coarse.size**0.5))


def _average(fields: Sequence[Frames], shape: tuple[int, ...], timed: bool, may_drift: bool) -> MeanField:
    """``timed`` frames lie among the projections."""
    numbers = np.concatenate([field.views for field in fields])
    count = numbers.size
    stages = _stages(numbers if timed else None, count) if may_drift else np.zeros(count, int)
    sums = sum_frames(fields, stages, shape)
    zingers = None if sums.zingers is None else sums.zingers / count
    field = MeanField(sums.total / count, count, zingers)
    sizes = np.bincount(stages)
    means = [total / np.float32(size) for total, size in zip(sums.of_stages, sizes, strict=True)]
    if not any(_differ(means[0], later) for later in means[1:]):
        return field
    times = (np.bincount(stages, numbers) / sizes).tolist() if timed else []
    return replace(field, stages=tuple(means), times=tuple(times))


def _holds_anything(field: Frames) -> bool:
    with field.reader() as read:
        return any(read(slice(place, place + 1)).any() for place in range(len(field.views)))


def mean_field(role: str, fields: Sequence[Field], level: float | None, scan: Frames) -> Finding[MeanField | None]:
    """As the scan is stored. ``level`` stands in for frames that are missing or all zero."""
    shape = scan.shape[1:]
    stacks = []
    used = []
    for field in fields:
        if math.prod(field.stored.shape) == 1:
            level = float(read_whole(field.stored).item())
            continue
        frames = _as_frames(role, field, scan)
        if _holds_anything(frames):
            stacks.append(frames)
            used.append(field.name)
    if stacks:
        timed = all(field.frames is not None for field in fields)
        mean = _average(stacks, shape, timed, may_drift=role == "flat")
        evidence = f"the mean of {mean.count} frames" if mean.count > 1 else "one frame"
        if len(used) > 1:
            evidence += f" in {listing(used, 4)}"
        return Finding(mean, f"The {role} field is {evidence}")
    if level:
        return Finding(MeanField(np.full(shape, level), count=0), f"The {role} field is a constant level of {level:g}")
    return Finding(None, f"The {role} field is all zero and is not used" if fields else "")
