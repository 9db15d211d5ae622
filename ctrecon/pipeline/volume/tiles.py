"""One pass over the input, in tiles that suit how it is stored: for its digest, and to sort it by slice if need be."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, groupby, product
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.frames import Frames
from ctrecon.formats.stored import Read
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.pipeline.checksums import view_checksums
from ctrecon.runtime.files import whole_file

_LEAST_TILE_BYTES = 1 << 21
_SINOGRAMS_A_TILE = 8  # about the memory that solving one takes


@dataclass(frozen=True)
class Tiling:
    """A tile holds so many views of so many slices. ``staged`` tiles are copied to disk, and solved from there."""

    views: int
    slices: int
    staged: bool

    @classmethod
    def of(cls, frames: Frames, always_stage: bool) -> "Tiling":
        views, slices, bins = frames.shape
        rows = max(_LEAST_TILE_BYTES // (bins * frames.stored.dtype.itemsize), _SINOGRAMS_A_TILE * views)
        tall = min(ceil(frames.chunk_length("slices") / abs(frames.slices.step)), slices)
        if tall == 1:
            return cls(views, rows // views, always_stage)
        wide = frames.chunk_length("views")
        return cls(max(1, rows // tall // wide) * wide, tall, True)

    def corners(self, shape: tuple[int, ...]) -> list[tuple[int, int]]:
        """The first view and the first slice of every tile."""
        return list(product(range(0, shape[0], self.views), range(0, shape[1], self.slices)))

    def cut(self, frames: Frames, view: int, first: int) -> Frames:
        return frames.select(slice(view, view + self.views), slice(first, first + self.slices))


def tile_path(folder: Path, view: int, first: int) -> Path:
    return folder / f"{view}-{first}.raw"


def digest_tile(tile: Frames, first_view: int, copy: Path | None) -> tuple[str, Array]:
    """A digest of the tile's values, and its share of each row's checksum.

    ``copy`` receives the values as ``(slices, views, bins)``, unless it has them.
    """
    if copy is not None and not copy.parent.is_dir():
        raise refusal("a worker cannot see {}; give {output} a folder that all workers share", copy.parents[1])
    frames = tile.read_undamaged() if copy is None else tile.read().astype(tile.stored.dtype, copy=False)
    values = np.ascontiguousarray(frames.transpose(1, 0, 2))
    if copy is not None and not (copy.is_file() and copy.stat().st_size == values.nbytes):
        with whole_file(copy) as scratch:
            scratch.write_bytes(values.data)
    return hashlib.sha256(values.data).hexdigest(), view_checksums(frames, tile.stored.dtype, count(first_view))


@dataclass(frozen=True)
class Staged:
    """The copied tiles as one `Stored` array of ``(views, slices, bins)``."""

    folder: Path
    tiling: Tiling
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] = (1, 1, 1)

    def is_whole(self) -> bool:
        sizes = (path.stat().st_size for path in self.folder.glob("*.raw"))
        return sum(sizes) == prod(self.shape) * self.dtype.itemsize

    def _read(self, key: tuple[slice, ...]) -> Array:
        views, count, bins = self.shape
        tiling = self.tiling
        start, stop, step = key[0].indices(views)
        wanted = range(count)[key[1]]
        values = np.empty((len(wanted), stop - start, bins), self.dtype)
        line = bins * self.dtype.itemsize
        for view in range(start - start % tiling.views, stop, tiling.views):
            held = min(tiling.views, views - view)
            skipped = max(start - view, 0)
            parts = values[:, view + skipped - start : view + held - start]
            for first, places in groupby(
                range(len(wanted)), lambda place: wanted[place] - wanted[place] % tiling.slices
            ):
                with tile_path(self.folder, view, first).open("rb", buffering=0) as file:
                    for place in places:
                        file.seek(((wanted[place] - first) * held + skipped) * line)
                        if file.readinto(parts[place].data) != parts[place].nbytes:
                            raise EOFError("its working copy is cut short")
        return values.transpose(1, 0, 2)[::step, :, key[2]]

    @contextmanager
    def open(self) -> Iterator[Read]:
        yield self._read
