"""The pages of TIFF files: whether they are all there, and their values."""

import html
import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ctrecon.formats.pages import Pages, grey_channel
from ctrecon.formats.recording import check_array
from ctrecon.formats.stored import Read, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import DamagedFile, InputError
from ctrecon.runtime.memory import require_memory

_COMPRESSION_LIMIT = 20_000  # no real image shrinks by more; a header that claims so is damaged


def cut_short(path: Path, sign: str) -> DamagedFile:
    return DamagedFile(f"{path.name} is cut short: {sign}; copy or save it again")


def _require_page(path: Path, page: Any, file_size: int) -> None:
    ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if max(ends, default=0) > file_size:
        raise cut_short(path, f"the samples of page {page.index} end early")


def require_whole_chain(path: Path, tiff: tifffile.TiffFile) -> None:
    """At a link that leads nowhere, tifffile carries on with the pages before it. The last link must be zero."""
    count = len(tiff.pages)
    if not count:
        raise cut_short(path, "it has no page")
    handle = tiff.filehandle
    handle.seek(tiff.pages.next_page_offset or 0)
    link = handle.read(tiff.tiff.offsetsize)
    if any(link) or len(link) < tiff.tiff.offsetsize:
        raise cut_short(path, f"the pages end after number {count}, though more should follow")
    _require_page(path, tiff.pages[count - 1], handle.size)


def require_readable(path: Path, page: Any) -> None:
    if page.dtype is None:
        raise InputError(f"{path.name} has a sample type that cannot be read; save it as 16-bit or float")
    check_array(path.name, page.shape, page.dtype)
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        codec = getattr(page.compression, "name", page.compression)
        raise InputError(
            f"{path.name} needs a codec that is not installed, TIFF compression {codec}; "
            "upgrade imagecodecs, or save it uncompressed"
        )
    size = math.prod(page.shape) * page.dtype.itemsize
    if size > path.stat().st_size * (8 if page.compression == 1 else _COMPRESSION_LIMIT):
        raise cut_short(path, f"its header claims {page.shape}")
    require_memory(3 * size, f"reading {path.name}", "check the file, or bin the scan")


def decode_page(path: Path, page: Any) -> Array:
    """As it is stored: the orientation tag is for viewers."""
    require_readable(path, page)
    _require_page(path, page, page.parent.filehandle.size)
    try:
        return page.asarray(maxworkers=1)
    except (NotImplementedError, ValueError) as error:
        if isinstance(error, ValueError) and "imagecodecs" not in str(error):
            raise
        raise InputError(
            f"{path.name} needs a codec that is not installed ({error}); upgrade imagecodecs, or save it uncompressed"
        ) from error


@dataclass(frozen=True)
class TiffPages(Pages):
    places: tuple[tuple[Path, int], ...]  # the file and the page of each picture

    def page_name(self, index: int) -> str:
        path, page = self.places[index]
        return f"page {page} of {path.name}"

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        opened: dict[Path, tifffile.TiffFile] = {}
        with ExitStack() as stack:

            def read_page(index: int) -> Array:
                path, page = self.places[index]
                if path not in opened:
                    stack.close()
                    opened.clear()
                    opened[path] = stack.enter_context(tifffile.TiffFile(path, is_ome=False))
                values = decode_page(path, opened[path].pages[page])
                return grey_channel(path.name, values) if values.ndim == 3 else values

            yield read_page


@dataclass(frozen=True)
class Planes:
    """Some planes of a stack, as a stack."""

    whole: Stored
    chosen: range

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.chosen), *self.whole.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.whole.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.whole.chunks

    def _read(self, read: Read, key: tuple[slice, ...]) -> Array:
        planes = self.chosen[key[0]]
        return read((slice(planes.start, planes.stop, planes.step), *key[1:]))

    @contextmanager
    def open(self) -> Iterator[Read]:
        with self.whole.open() as read:
            yield partial(self._read, read)


def described_in(tiff: tifffile.TiffFile) -> str:
    """The text in which ctrecon keeps its record; empty if there is none."""
    if tiff.is_ome:
        found = re.search(r"<Description>(.*?)</Description>", tiff.ome_metadata or "", re.DOTALL)
        return html.unescape(found[1]) if found else ""
    return str((tiff.imagej_metadata or {}).get("Info", ""))
