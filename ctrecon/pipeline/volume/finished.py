"""A result that ctrecon wrote, opened again to be looked at."""

import re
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
from ctrecon.runtime.files import Stamps, stamp_files

_FILES_TRIED = 4  # in a folder: a preview and some notes may come before the slices


@dataclass(frozen=True, eq=False)
class FinishedVolume:
    name: str
    record: dict[str, Any]
    read_slice: SliceReader
    stamps: Stamps  # of its files, before anything was read

    @property
    def shape(self) -> tuple[int, int, int]:
        return tuple(self.record["shape"][-3:])

    @property
    def time_steps(self) -> int:
        return self.record["shape"][0] if len(self.record["shape"]) > 3 else 1

    @property
    def numbers(self) -> range:
        """Of its slices, in the whole volume. Records of version 1 have none."""
        return range(*self.record.get("numbers", [self.shape[0]]))

    @property
    def grey(self) -> GreyScale:
        return GreyScale.of_record(self.record)

    def slice(self, place: int, step: int = 0) -> Array:
        """In attenuation, whatever the file holds."""
        with blaming(self.name):
            stored = self.read_slice(step * self.shape[0] + place)
            return self.grey.restored(stored).reshape(self.shape[1:])


def _record_from_the_mark(target: Target) -> dict[str, Any] | None:
    """An early TIFF of one slice has a part of the record, and an MRC without its sidecar has none."""
    if target.is_a_picture or not is_own_picture(target.path):
        return None
    record = target.any_record() or {}
    if "format" in record or not ("pixel_size" in record or target.format.has_a_sidecar):
        return None
    recording = format_of(target.path).read_scan(target.path)
    pixel_size = record.get("pixel_size") or recording.bin_width or 1.0
    return (
        {"unit": recording.unit} | record | {"shape": [1, *recording.stored.shape][-3:], "voxel_size": [pixel_size] * 3}
    )


def _slices_in(folder: Path) -> Target | None:
    """If the folder holds a file for each slice."""
    files = filter(None, map(known_target, sorted(folder.iterdir())))
    for file in [each for each in files if each.format.by_slice][:_FILES_TRIED]:
        digits = re.fullmatch(r"(.*?)(\d+)(\D*)", file.path.name)
        if digits and "slice" in (file.stored_record() or {}):
            return known_target(folder / f"{digits[1]}%0{len(digits[2])}d{digits[3]}")
    return None


def _files_of(target: Target) -> list[Path]:
    return [inner for path in target.present() for inner in (path.rglob("*") if path.is_dir() else [path])]


def open_finished(path: Path) -> FinishedVolume | None:
    """None for any other file, and for a preview."""
    with blaming(path.name):
        target = known_target(path) or (_slices_in(path) if path.is_dir() else None)
        if target is None:
            return None
        stamps = stamp_files(_files_of(target))
        record = target.stored_record() or _record_from_the_mark(target)
        if not record:
            return None
        if "slice" in record and isinstance(target, OneFile):
            record |= {"shape": [1, *record["shape"][1:]], "numbers": [record["slice"], record["slice"] + 1]}
        elif target.is_a_picture:
            return None
        return FinishedVolume(path.resolve().name, record, target.slice_reader(), stamps)
