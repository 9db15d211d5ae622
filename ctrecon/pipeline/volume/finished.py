"""A result that ctrecon wrote, opened again to be looked at."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctrecon.formats.faults import blaming
from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.formats.table import format_of
from ctrecon.model.arrays import Array
from ctrecon.output.grey_scale import GreyScale
from ctrecon.output.naming import known_target
from ctrecon.output.one_file import OneFile
from ctrecon.output.target import Target
from ctrecon.output.volume import SliceReader


@dataclass(frozen=True, eq=False)
class FinishedVolume:
    """Of a time series, the first step."""

    name: str
    record: dict[str, Any]
    read_slice: SliceReader

    @property
    def shape(self) -> tuple[int, int, int]:
        return tuple(self.record["shape"][-3:])

    def slice(self, index: int) -> Array:
        """In attenuation, whatever the file holds."""
        with blaming(self.name):
            return GreyScale.of_record(self.record).restored(self.read_slice(index)).reshape(self.shape[1:])


def _record_of_an_early_slice(target: Target) -> dict[str, Any] | None:
    """A TIFF of one slice had a part of the record only."""
    record = target.any_record() if is_own_picture(target.path) else None
    if record is None or "format" in record or "pixel_size" not in record:
        return None
    shape = format_of(target.path).read_scan(target.path).stored.shape
    return record | {"shape": [1, *shape], "voxel_size": [record["pixel_size"]] * 3}


def open_finished(path: Path) -> FinishedVolume | None:
    """None for any other file, and for a preview."""
    target = known_target(path)
    record = target and (target.stored_record() or _record_of_an_early_slice(target))
    if not target or not record:
        return None
    if "slice" in record and isinstance(target, OneFile):
        record |= {"shape": [1, *record["shape"][1:]]}
    elif target.is_a_picture:
        return None
    with blaming(path.name):
        return FinishedVolume(path.name, record, target.slice_reader())
