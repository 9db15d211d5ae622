"""The sum of some flat or dark frames, and the part of it that is zingers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array

_ENTRIES_AT_ONCE = 1 << 20
_ZINGER = 9.0  # deviations of the noise, beyond the usual range of a pixel
_NEIGHBOURS = np.arange(-4, 5)


@dataclass(frozen=True, eq=False)
class FieldSums:
    total: Array  # (rows, bins)
    of_stages: Array  # (stages, rows, bins), without zingers
    zingers: Array | None  # what they add to the total


def _blocks(fields: Sequence[Frames], stages: Array) -> Iterator[tuple[Array, Array]]:
    """A few frames at a time, with the stage of each."""
    done = 0
    for field in fields:
        count, rows, bins = field.shape
        at_once = max(1, _ENTRIES_AT_ONCE // (rows * bins))
        # Flats taken before and after a scan lie far apart, and a range of frames is read with all that lies between.
        after_a_gap = np.flatnonzero(np.diff(field.views) > 1) + 1
        starts = np.union1d(np.arange(0, count, at_once), after_a_gap)
        with field.reader() as read:
            for start, stop in pairwise([*starts, count]):
                yield read(slice(start, stop)), stages[done + start : done + stop]
        done += count


def _struck_pixels(lowest: Array, highest: Array, count: int, whole_numbers: bool) -> tuple[Array, Array, Array]:
    """The rows and bins whose range is far wider than their neighbours', and for each the highest value to trust."""
    ranges = np.nan_to_num(highest - lowest, posinf=0)
    range_in_deviations = min(1.33 * math.log(count), 5.0)
    factor = 1 + _ZINGER / range_in_deviations
    floor = np.maximum(2e-3 * np.abs(lowest), 4.0 * whole_numbers)
    usual = np.median(ranges[:, :: max(1, ranges.shape[1] // 128)], axis=1)
    rows, bins = np.nonzero(ranges > factor * usual[:, None] + floor)
    beside = (bins[:, None] + _NEIGHBOURS) % ranges.shape[1]
    local = np.sort(ranges[rows[:, None], beside], axis=1)[:, 2]  # its neighbours may be struck too
    allowed = factor * np.maximum(local, usual[rows]) + floor[rows, bins]
    struck = ranges[rows, bins] > allowed
    return rows[struck], bins[struck], (lowest[rows, bins] + allowed)[struck]


def _trusted_sums(fields: Sequence[Frames], stages: Array, rows: Array, bins: Array, limits: Array) -> Array:
    """For each stage and struck pixel, with the mean of the trusted frames in place of the others."""
    sums = np.zeros((stages.max() + 1, limits.size))
    counts = np.zeros_like(sums)
    for block, own_stages in _blocks(fields, stages):
        values = block[:, np.minimum(rows, block.shape[1] - 1), bins]  # one row may stand for all
        trusted = values <= limits
        np.add.at(sums, own_stages, np.where(trusted, values, 0))
        np.add.at(counts, own_stages, trusted)
    overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), overall)
    return means * np.bincount(stages)[:, None]


def sum_frames(fields: Sequence[Frames], stages: Array, shape: tuple[int, ...]) -> FieldSums:
    """``stages`` has a number from 0 up for each frame. The frames are read again only if some pixels were struck."""
    total = np.zeros(shape)
    of_stages = np.zeros((stages.max() + 1, *shape), np.float32)
    lowest = np.full(shape, np.inf, np.float32)
    highest = np.full(shape, -np.inf, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for block, own_stages in _blocks(fields, stages):
            total += block.sum(axis=0, dtype=np.float64)
            for frame, stage in zip(block.astype(np.float32), own_stages, strict=True):
                of_stages[stage] += frame
                np.minimum(lowest, frame, out=lowest)
                np.maximum(highest, frame, out=highest)
        if stages.size < 2:
            return FieldSums(total, of_stages, None)
        whole_numbers = np.issubdtype(fields[0].stored.dtype, np.integer)
        rows, bins, limits = _struck_pixels(lowest, highest, stages.size, whole_numbers)
    if not limits.size:
        return FieldSums(total, of_stages, None)
    trusted = _trusted_sums(fields, stages, rows, bins, limits)
    of_stages[:, rows, bins] = trusted
    zingers = np.zeros(shape, np.float32)
    zingers[rows, bins] = total[rows, bins] - trusted.sum(axis=0)
    return FieldSums(total, of_stages, zingers)
