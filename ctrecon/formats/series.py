"""Files of one picture each, as one stack."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from ctrecon.formats.faults import blaming
from ctrecon.formats.pages import Pages
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored, read_whole
from ctrecon.formats.table import format_of
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.runtime.files import suffix

STRAYS = 3  # so few pictures beside a scan are no second one
_PICTURE_SUFFIXES = (".tif", ".tiff", ".png", ".fits", ".fit", ".fts", ".edf")
_PREVIEW_SUFFIXES = (".bmp", ".jpg", ".jpeg")  # beside better pictures, these are for looking at


def _natural_order(path: Path) -> list[str | int]:
    """2 comes before 10."""
    return [int(part) if part.isdecimal() else part.lower() for part in re.split(r"(\d+)", path.name)]


def _is_visible_file(path: Path) -> bool:
    return not path.name.startswith(".") and not path.is_dir()


def picture_files(folder: Path) -> list[Path]:
    visible = sorted(filter(_is_visible_file, folder.iterdir()), key=_natural_order)
    pictures = [path for path in visible if suffix(path) in _PICTURE_SUFFIXES]
    return pictures or [path for path in visible if suffix(path) in _PREVIEW_SUFFIXES]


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
class PictureFiles(Pages):
    paths: tuple[Path, ...]

    def page_name(self, index: int) -> str:
        return self.paths[index].name

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        yield lambda index: _single_picture(self.paths[index], open_picture(self.paths[index]).stored)


def stack_files(paths: Sequence[Path]) -> Recording:
    """With what the first says of its pixels."""
    first = open_picture(paths[0])
    picture = _single_picture(paths[0], first.stored)
    stored = PictureFiles((len(paths), *picture.shape), picture.dtype, tuple(paths))
    return replace(first, stored=stored, files=tuple(paths))
