"""Which rays cannot be trusted? Those without a value, and those of dead or failing detector elements."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.runtime.arrays import median, peak
from ctrecon.runtime.text import listing

_WIDEST_DEAD_BAND = 8  # columns


def fill_bad_rays(sinogram: Array, valid: Array) -> Array:
    """Bridge bad rays along the detector, and whole bad views from their neighbours.

    The solvers give these rays no weight. The bridge is for FBP, and for the estimates made from the sinogram.
    """
    if valid.all():
        return sinogram
    filled = np.where(valid, sinogram, 0.0)
    bins = np.arange(sinogram.shape[1])
    seen = valid.any(axis=1)
    for view in np.flatnonzero(seen & ~valid.all(axis=1)):
        filled[view] = np.interp(bins, bins[valid[view]], filled[view, valid[view]])
    if seen.any() and not seen.all():
        place = np.interp(np.flatnonzero(~seen), np.flatnonzero(seen), np.arange(seen.sum()))
        good = filled[seen]
        share = (place % 1)[:, None]
        filled[~seen] = good[np.floor(place).astype(int)] * (1 - share) + good[np.ceil(place).astype(int)] * share
    return filled


def bridged(values: Array, valid: Array) -> Array:
    """`fill_bad_rays` in each row of ``(views, rows, bins)``, in place."""
    for place in np.flatnonzero(~valid.all(axis=(0, 2))):
        values[:, place] = fill_bad_rays(values[:, place], valid[:, place])
    return values


def runs(flags: Array) -> Array:
    """The start and the stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def narrow_gaps(missing: Array) -> Array:
    """Those of the missing columns that their neighbours on both sides can bridge."""
    narrow = np.zeros_like(missing)
    for start, stop in runs(missing):
        narrow[start:stop] = stop - start <= _WIDEST_DEAD_BAND and start > 0 and stop < missing.size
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
    doubt = f"{count} bad rays{where} (NaN, infinite, no counts or a dead column) get no weight"
    dead_in_a_row = ~valid.any(axis=0)
    columns = np.flatnonzero(dead_in_a_row.any(axis=0)).tolist()
    if columns:
        doubt += f"; dead columns: {listing(columns, 10)}"
    return Finding(count, doubts=(doubt,))
