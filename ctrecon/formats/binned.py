"""Frames with their pixels averaged in squares, as they are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.stored import InMemory, Read, Stored, read_whole
from ctrecon.model.arrays import Array

_ENTRIES_AT_ONCE = 1 << 23


def _block_sums(values: Array, down: int, across: int) -> Array:
    rows = values.shape[-2] // down * down
    bins = values.shape[-1] // across * across
    stacked = np.asarray(sum(values[..., start:rows:down, :bins] for start in range(down)))
    return np.asarray(sum(stacked[..., start::across] for start in range(across)))


def block_average(values: Array, down: int, across: int) -> Array:
    """Over the last two axes, of the finite values. What is left over at the far sides is dropped."""
    values = values.astype(np.result_type(values, np.float32), copy=False)
    finite = np.isfinite(values)
    if finite.all():
        return _block_sums(values, down, across) / (down * across)
    with np.errstate(invalid="ignore"):
        return _block_sums(np.where(finite, values, 0), down, across) / _block_sums(finite.astype("f4"), down, across)


@dataclass(frozen=True, eq=False)
class _Binned:
    """A `Stored` array of ``(views, rows, bins)``."""

    fine: Frames
    down: int
    across: int

    @property
    def shape(self) -> tuple[int, ...]:
        views, rows, bins = self.fine.shape
        return views, rows // self.down, bins // self.across

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.fine.stored.dtype, np.float32)

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.fine.chunk_length("views"), -(-self.fine.chunk_length("slices") // self.down), 1

    def _part(self, views: range, rows: range) -> Array:
        fine_rows = slice(rows[0] * self.down, (rows[-1] + 1) * self.down)
        fine = self.fine.select(np.array(views), fine_rows).read()
        return block_average(fine, self.down, self.across)[:, :: rows.step]

    def _read(self, key: tuple[slice, ...]) -> Array:
        """In parts that suit how the file is stored, so that the fine pixels are never all in memory."""
        views = range(self.shape[0])[key[0]]
        rows = range(self.shape[1])[key[1]]
        lines = max(1, _ENTRIES_AT_ONCE // (self.down * self.fine.shape[2]))
        many_views, many_rows, _ = self.chunks
        tall = len(rows)
        if many_rows < rows.step:
            tall = 1
        elif many_views > many_rows:
            tall = max(many_rows, lines // many_views)
        wide = max(many_views, lines // (tall * rows.step))
        values = np.empty((len(views), len(rows), self.shape[2]), self.dtype)
        for view in range(0, len(views), wide):
            for row in range(0, len(rows), tall):
                part = slice(view, view + wide), slice(row, row + tall)
                values[part] = self._part(views[part[0]], rows[part[1]])
        return values[:, :, key[2]]

    @contextmanager
    def open(self) -> Iterator[Read]:
        yield self._read


def binned_frames(frames: Frames, down: int, across: int) -> Frames:
    """The views keep their numbers in the file, by which the flats are timed."""
    every_view = Frames.of(frames.name, frames.stored, frames.axes).views
    stored: Stored = _Binned(replace(frames, views=every_view), down, across)
    if isinstance(frames.stored, InMemory):
        stored = InMemory(read_whole(stored))
    return Frames.of(frames.name, stored, PROJECTIONS).select(frames.views)
