"""Files of one picture each, as one stack."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ctrecon.formats.faults import blaming
from ctrecon.formats.pages import Pages
from ctrecon.formats.stored import Stored, read_whole
from ctrecon.formats.table import format_of
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError

_PICTURE_SUFFIXES = (".tif", ".tiff", ".png")


def _natural_order(path: Path) -> list[str | int]:
    """2 comes before 10."""
    return [int(part) if part.isdecimal() else part.lower() for part in re.split(r"(\d+)", path.name)]


def picture_files(folder: Path) -> list[Path]:
    visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    pictures = [path for path in visible if path.suffix.lower() in _PICTURE_SUFFIXES]
    return sorted(pictures, key=_natural_order)


def _open_picture(path: Path) -> Stored:
    return format_of(path).read_scan(path).stored


def _read_single_picture(path: Path) -> Array:
    stored = _open_picture(path)
    if len(stored.shape) != 2:
        raise InputError(f"{path.name} has several pages; give that file itself, not its folder")
    with blaming(path.name):
        return read_whole(stored)


@dataclass(frozen=True)
class PictureFiles(Pages):
    paths: tuple[Path, ...]

    def page_name(self, index: int) -> str:
        return self.paths[index].name

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        yield lambda index: _read_single_picture(self.paths[index])


def stack_files(paths: list[Path]) -> Stored:
    if len(paths) == 1:
        return _open_picture(paths[0])
    first = _read_single_picture(paths[0])
    return PictureFiles((len(paths), *first.shape), first.dtype, tuple(paths))
