"""A file of bare values, or a folder of them, whose shape and type the user states."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.angles_beside import with_angles_beside
from ctrecon.formats.field_names import role_in
from ctrecon.formats.file_series import find_series
from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.npy import NpyArray
from ctrecon.formats.pages import Pages, Picture
from ctrecon.formats.plausibility import plausible
from ctrecon.formats.recording import Field, Recording, check_array
from ctrecon.formats.series import InItsFile, matching_files
from ctrecon.model.errors import InputError, MissingFile, refusal
from ctrecon.model.messages import Setting


def _shape(option: str | tuple[int, ...]) -> tuple[int, ...]:
    words = re.split(r"[,x\s]+", str(option).strip(" ()[]"))
    if len(words) not in (2, 3) or not all(word.isdecimal() for word in words):
        raise refusal("{}; give views,rows,bins, such as 360,512,512", Setting("raw_shape", option, is_at_fault=True))
    return tuple(map(int, words))


def _type(option: str) -> np.dtype[Any]:
    """Little-endian, unless it says otherwise."""
    match = re.fullmatch(
        r"([<>]?)(u?int(?:8|16|32|64)|float(?:16|32|64)|[ui][1248]|f[248])-?(be|le)?", str(option).lower()
    )
    if match is None:
        raise refusal(
            "{}; give a type such as uint16 or float32, or uint16be if big-endian",
            Setting("raw_type", option, is_at_fault=True),
        )
    return np.dtype(match[2]).newbyteorder(">" if match[1] == ">" or match[3] == "be" else "<")


def _values_in(path: Path, shape: tuple[int, ...], kind: str, offset: int | None) -> NpyArray:
    array = NpyArray(path, None, offset or 0, shape, _type(kind), fortran=False)
    check_array(path.name, array.shape, array.dtype)
    needed = array.offset + math.prod(array.shape) * array.dtype.itemsize
    size = path.stat().st_size
    if size != needed:
        raise refusal(
            "{} has {} bytes, and {} of {} after {} bytes make {}; check {raw_shape}, {raw_type} and {raw_offset}",
            path.name,
            size,
            array.shape,
            array.dtype.name,
            array.offset,
            needed,
        )
    return array


@dataclass(frozen=True)
class _Frames(Pages):
    arrays: tuple[NpyArray, ...]

    def page_name(self, index: int) -> str:
        return self.arrays[index].path.name

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Picture]]:
        yield lambda index: InItsFile(self.arrays[index])


def _read_folder(folder: Path, shape: tuple[int, ...], kind: str, offset: int | None) -> Recording:
    """Its longest series of numbered files. Others of their size may be flats and darks."""
    files = matching_files(folder / "*")
    scan = max(find_series(files), key=len, default=None)
    if scan is None or len(scan) < 2:
        raise InputError(f"{folder.name} holds no numbered files; give the folder of the frames")
    if len(shape) == 3 and shape[0] != len(scan):
        raise refusal("{raw_shape} has {} views, and {} has {} frames; correct it", shape[0], folder.name, len(scan))
    arrays = tuple(_values_in(path, shape[-2:], kind, offset) for path in scan.paths)
    stored = _Frames((len(arrays), *shape[-2:]), arrays[0].dtype.newbyteorder("="), arrays)
    size = scan.paths[0].stat().st_size
    others = [path for path in sorted(set(files) - set(scan.paths)) if path.stat().st_size == size]

    def fields(role: str) -> tuple[Field, ...]:
        paths = [path for path in others if role_in(path.stem) == role]
        return tuple(Field(path.name, _values_in(path, shape[-2:], kind, offset), PROJECTIONS) for path in paths)

    recording = Recording(
        f"{len(arrays)} frames with no header, {scan.paths[0].name} to {scan.paths[-1].name}",
        stored,
        PROJECTIONS,
        flats=fields("flat"),
        darks=fields("dark"),
        files=(*scan.paths, *others, folder),
        warnings=scan.numbering_doubts(),
    )
    return with_angles_beside(recording, scan.paths, folder)


def raw_field(path: Path, shape: str | tuple[int, ...], kind: str, offset: int | None) -> Field | None:
    """Flats or darks that are stored as the scan is. None unless the file holds whole frames."""
    frame = _shape(shape)[1:]
    count, rest = divmod(path.stat().st_size - (offset or 0), math.prod(frame) * _type(kind).itemsize)
    if rest or count < 1:
        return None
    return Field(path.name, _values_in(path, (count, *frame), kind, offset), PROJECTIONS)


def read_raw(path: Path, shape: str | tuple[int, ...] | None, kind: str | None, offset: int | None) -> Recording:
    if shape is None or kind is None:
        raise refusal("a file with no header needs both {raw_shape} and {raw_type}; give the other too")
    if not path.exists():
        raise MissingFile(f"{path} does not exist; check the path")
    if path.is_dir():
        return plausible(_read_folder(path, _shape(shape), kind, offset), path.name)
    if not path.is_file():
        raise refusal("{raw_shape} describes a file or a folder, and {} is neither; give one", path)
    array = _values_in(path, _shape(shape), kind, offset)
    axes = PROJECTIONS if len(array.shape) == 3 else SINOGRAM
    return plausible(Recording("values with no header", array, axes), path.name)
