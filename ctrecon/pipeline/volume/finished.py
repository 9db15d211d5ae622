"""A result that ctrecon wrote, opened again to be looked at."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.faults import blaming
from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.formats.table import format_of
from ctrecon.model.arrays import Array
from ctrecon.output.images import tiff_record
from ctrecon.pipeline.volume.export import stored_record
from ctrecon.runtime.files import suffix


@dataclass(frozen=True, eq=False)
class FinishedVolume:
    name: str
    record: dict[str, Any]
    read_slice: Callable[[int], Any]

    @property
    def shape(self) -> tuple[int, int, int]:
        return tuple(self.record["shape"])

    def slice(self, index: int) -> Array:
        with blaming(self.name):
            return np.asarray(self.read_slice(index), np.float32).reshape(self.shape[1:])


def _slice_reader(path: Path) -> Callable[[int], Any]:
    if suffix(path) == ".zarr":
        import zarr

        return zarr.open_array(path / "0", mode="r", zarr_format=2).__getitem__
    stored = format_of(path).read_scan(path).stored

    def read_slice(index: int) -> Array:
        part = (slice(index, index + 1), slice(None), slice(None))
        with stored.open() as read:
            return read(part[-len(stored.shape) :])

    return read_slice


def _record_of_one_slice(path: Path) -> dict[str, Any] | None:
    if suffix(path) not in (".tif", ".tiff") or not is_own_picture(path):
        return None
    try:
        record = tiff_record(path)
        shape = format_of(path).read_scan(path).stored.shape
        return record | {"shape": [1, *shape], "voxel_size": [record["pixel_size"]] * 3}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def open_finished(path: Path) -> FinishedVolume | None:
    """None for any other file."""
    record = stored_record(path) or _record_of_one_slice(path)
    if record is None:
        return None
    with blaming(path.name):
        return FinishedVolume(path.name, record, _slice_reader(path))
