"""Files of one picture each, as one stack."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.faults import blaming
from ctrecon.formats.npy import NpyArray
from ctrecon.formats.pages import Pages, Picture
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored, read_whole
from ctrecon.formats.table import format_of
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.limits import MAX_VIEWS
from ctrecon.runtime.files import stamp_files, suffix

STRAYS = 3  # so few pictures beside a scan are no second one
_PICTURE_SUFFIXES = (".tif", ".tiff", ".png", ".fits", ".fit", ".fts", ".edf")
_PREVIEW_SUFFIXES = (".bmp", ".jpg", ".jpeg")  # beside better pictures, these are for looking at
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv")


_located: dict[tuple[Path, object], Picture] = {}  # by the file and its stamp


def _natural_order(path: Path) -> list[str | int]:
    """2 comes before 10."""
    return [int(part) if part.isdecimal() else part.lower() for part in re.split(r"(\d+)", path.name)]


def _is_visible_file(path: Path) -> bool:
    return not path.name.startswith(".") and not path.is_dir()


def picture_files(folder: Path) -> list[Path]:
    visible = sorted(filter(_is_visible_file, folder.iterdir()), key=_natural_order)
    pictures = [path for path in visible if suffix(path) in _PICTURE_SUFFIXES]
    return pictures or [path for path in visible if suffix(path) in _PREVIEW_SUFFIXES]


def table_files(folder: Path) -> list[Path]:
    return [path for path in matching_files(folder / "*") if suffix(path) in _TABLE_SUFFIXES]


def is_pattern(path: Path) -> bool:
    return any(letter in path.name for letter in "*?[") and not path.exists()


def matching_files(pattern: Path) -> list[Path]:
    """The pattern is in the last part of the path. Letter case does not count."""
    if not pattern.parent.is_dir():
        return []
    visible = sorted(filter(_is_visible_file, pattern.parent.iterdir()), key=_natural_order)
    return [path for path in visible if fnmatchcase(path.name.lower(), pattern.name.lower())]


def file_beside(path: Path, *names: str) -> Path | None:
    """The first of those names that the folder has, in any letter case."""
    present = {other.name.lower(): other for other in sorted(path.parent.iterdir()) if other.is_file()}
    return next((present[name.lower()] for name in names if name.lower() in present), None)


def open_picture(path: Path) -> Recording:
    return format_of(path).read_scan(path)


def _single_picture(path: Path, stored: Stored) -> Array:
    if math.prod(stored.shape[:-2]) != 1:
        raise InputError(f"{path.name} has several pages; give that file itself, not its folder")
    with blaming(path.name):
        return read_whole(stored).reshape(stored.shape[-2:])


@dataclass(frozen=True)
class InItsFile:
    """A `Picture` of which only the wanted rows are read."""

    array: NpyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype.newbyteorder("=")

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        with blaming(self.array.path.name), self.array.open() as read:
            return read(key)


def _picture_in(path: Path) -> Picture:
    """Parsing a file's header takes longer than reading a few rows, so where those lie is remembered."""
    key = path, stamp_files([path]).get(path)
    picture = _located.get(key)
    if picture is None:
        stored = open_picture(path).stored
        if not (isinstance(stored, NpyArray) and len(stored.shape) == 2):
            return _single_picture(path, stored)
        if len(_located) > MAX_VIEWS:
            _located.clear()
        picture = _located[key] = InItsFile(stored)
    return picture


@dataclass(frozen=True)
class PictureFiles(Pages):
    paths: tuple[Path, ...]
    reads_rows_alone: bool = False  # a view's file must still be opened for them

    def page_name(self, index: int) -> str:
        return self.paths[index].name

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Picture]]:
        yield lambda index: _picture_in(self.paths[index])


def stack_files(paths: Sequence[Path]) -> Recording:
    """With what the first says of its pixels."""
    first = open_picture(paths[0])
    picture = _single_picture(paths[0], first.stored)
    stored = PictureFiles((len(paths), *picture.shape), picture.dtype, tuple(paths), isinstance(first.stored, NpyArray))
    return replace(first, stored=stored, files=tuple(paths))
