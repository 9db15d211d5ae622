"""Which rays cannot be trusted? Those without a value, and those of dead or failing detector elements."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.runtime.arrays import median, peak
from ctrecon.runtime.text import ranges

_WIDEST_DEAD_BAND = 8  # columns


def _bridge_along_lines(values: Array, valid: Array) -> None:
    """In place, and linearly along the last axis. A line without a valid entry becomes zero."""
    length = values.shape[-1]
    bad = np.flatnonzero(~valid)
    places = bad % length
    is_first = (np.diff(bad, prepend=-2) > 1) | (places == 0)
    is_last = np.roll(is_first, -1)
    run = np.cumsum(is_first) - 1
    before = places[is_first][run] - 1
    after = places[is_last][run] + 1
    line = np.unravel_index(bad // length, values.shape[:-1])
    is_empty = (before < 0) & (after == length)
    left = np.where(is_empty, 0, values[*line, np.where(before < 0, after % length, before)])
    right = np.where(is_empty, 0, values[*line, np.where(after == length, before, after)])
    values[*line, places] = (right - left) / (after - before) * (places - before) + left


def fill_bad_rays(sinogram: Array, valid: Array) -> Array:
    """Bridge bad rays along the detector, and whole bad views from their neighbours.

    The solvers give these rays no weight. The bridge is for FBP, and for the estimates made from the sinogram.
    """
    if valid.all():
        return sinogram
    return bridged(sinogram.astype(np.result_type(sinogram, 0.0))[:, None], valid[:, None])[:, 0]


def bridged(values: Array, valid: Array) -> Array:
    """`fill_bad_rays` in each row of ``(views, rows, bins)``, in place."""
    if valid.all():
        return values
    _bridge_along_lines(values, valid)
    is_seen = np.asarray(valid.any(axis=2))
    for row in np.flatnonzero(is_seen.any(axis=0) & ~is_seen.all(axis=0)):
        bridge_lines(values[:, row], is_seen[:, row])
    return values


def bridge_lines(lines: Array, is_seen: Array) -> None:
    """In place, and linearly along the first axis. Some line must be seen."""
    seen = np.flatnonzero(is_seen)
    place = np.interp(np.flatnonzero(~is_seen), seen, np.arange(seen.size))
    share = (place % 1).reshape(-1, *[1] * (lines.ndim - 1))
    before = lines[seen[np.floor(place).astype(int)]]
    after = lines[seen[np.ceil(place).astype(int)]]
    lines[~is_seen] = before * (1 - share) + after * share


def runs(flags: Array) -> Array:
    """The start and the stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def narrow_gaps(missing: Array) -> Array:
    """Those of the missing columns that their neighbours on both sides can bridge. It takes several rows too."""
    length = missing.shape[-1]
    apart = np.pad(missing.reshape(-1, length), ((0, 0), (0, 1)))
    starts, stops = runs(apart.ravel()).T
    is_narrow = (stops - starts <= _WIDEST_DEAD_BAND) & (starts % (length + 1) > 0) & (stops % (length + 1) < length)
    narrow = np.zeros_like(missing)
    narrow[missing] = np.repeat(is_narrow, stops - starts)
    return narrow


def dead_columns(raw: Array) -> Array:
    """Detector elements stuck at one value, whatever their neighbours see."""
    dead = np.zeros(raw.shape[1], bool)
    with np.errstate(invalid="ignore"):
        stuck = (raw == raw[0]).all(axis=0) if len(raw) > 3 else dead
    if not stuck.any():
        return dead
    values = np.nan_to_num(raw.astype(np.float64), posinf=0, neginf=0)
    for start, stop in runs(narrow_gaps(stuck)):
        jump = np.minimum(*(np.abs(values[:, side] - values[0, start]) for side in (start - 1, stop)))
        dead[start:stop] = median(jump) > 0.02 * np.ptp(values)
    return dead


def failing_columns(valid: Array) -> Array:
    """Lone elements that often give no reading, beside neighbours that always do. They cannot be trusted at all."""
    views = len(valid)
    seen = valid[valid.any(axis=1)]
    failures = np.pad(np.sum(~seen, axis=0) / views, 2)
    nearby = np.maximum(failures[:-4], failures[4:])
    often = max(0.05, 4 / views)
    far_above_others = 10 * (nearby + failures.mean())
    return failures[2:-2] > np.maximum(often, far_above_others)


def normalised(values: Array) -> Array:
    """Finite values of at most 1, in double precision."""
    with np.errstate(invalid="ignore"):
        values = values.astype(np.float64)
    values = fill_bad_rays(values, np.isfinite(values))
    return values / (peak(values) or 1.0)


def count_bad_rays(valid: Array) -> Finding[int]:
    """``valid`` is ``(views, rows, bins)``."""
    count = valid.size - int(np.count_nonzero(valid))
    if not count:
        return Finding(0)
    rows = valid.shape[1]
    where = f" in {rows} sampled slices" if rows > 1 else ""
    doubt = (
        f"The reconstruction ignores {count} bad rays{where} (NaN, infinite, no counts or a dead column); check the "
        "image for ring artefacts and streaks"
    )
    dead_in_a_row = ~valid.any(axis=0)
    columns = np.flatnonzero(dead_in_a_row.any(axis=0)).tolist()
    if columns:
        doubt += f". The dead columns: {ranges(columns)}"
    return Finding(count, doubts=(doubt,))


def untrusted_pixels(raw: Array, valid: Array) -> Array:
    """The dead and the failing ones, ``(rows, bins)``, by some views from all round."""
    with np.errstate(invalid="ignore"):
        is_suspect = (raw == raw[0]).all(axis=0) | ~valid.all(axis=0)
    untrusted = np.zeros_like(is_suspect)
    for row in np.flatnonzero(is_suspect.any(axis=1)):
        dead = dead_columns(raw[:, row])
        untrusted[row] = dead | failing_columns(valid[:, row] & ~dead)
    return untrusted
