"""TIFF: a sinogram, one projection, or a stack of pages."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.npy import NpyArray
from ctrecon.formats.pages import Pages, grey_channel
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.runtime.memory import require_memory

_COMPRESSION_LIMIT = 20_000  # no real image shrinks by more; a header that claims so is damaged


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _open_tiff(path: Path) -> Iterator[Any]:
    """tifffile logs a broken chain of pages and carries on with those before it; here that is a fault."""
    import tifffile

    complaints = _Complaints()
    logging.getLogger("tifffile").addHandler(complaints)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
        if broken := [message for message in complaints.messages if "TiffPages" in message]:
            raise ValueError(broken[0])
    finally:
        logging.getLogger("tifffile").removeHandler(complaints)


def _decode(path: Path, tiff: Any, index: int) -> Array:
    import tifffile

    page = tiff.pages[index]
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:  # such as LZW, which tifffile leaves to a large extra
        from PIL import TiffImagePlugin

        with warnings.catch_warnings(action="ignore"), TiffImagePlugin.TiffImageFile(path) as picture:
            picture.seek(index)
            return np.asarray(picture)
    return page.asarray(maxworkers=1)


def _page_layout(path: Path, tiff: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    page = tiff.pages[0]
    if page.dtype is None:
        raise InputError(f"{path.name} has a sample type that cannot be read; save it as 16-bit or float")
    check_array(path.name, page.shape, page.dtype)
    size = math.prod(page.shape) * page.dtype.itemsize
    if size > path.stat().st_size * (8 if page.compression == 1 else _COMPRESSION_LIMIT):
        raise InputError(f"{path.name} is truncated: its header claims {page.shape}; copy or save it again")
    require_memory(3 * size, f"reading {path.name}", "check the file, or bin the scan")
    return page.shape, page.dtype


@dataclass(frozen=True)
class TiffPages(Pages):
    path: Path

    def page_name(self, index: int) -> str:
        return f"page {index} of {self.path.name}"

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        with _open_tiff(self.path) as tiff:
            yield lambda index: _decode(self.path, tiff, index)


def _open_tiff_array(path: Path) -> Stored:
    with _open_tiff(path) as tiff:
        shape, dtype = _page_layout(path, tiff)
        series = tiff.series[0]
        count = len(tiff.pages)
        if series.dataoffset is not None and len(series.shape) == 3 and "S" not in series.axes:
            # One block of samples, perhaps without a page for each plane, as ImageJ writes large stacks.
            if series.dataoffset + series.nbytes > path.stat().st_size:
                raise ValueError("the samples end early")
            return NpyArray(path, None, series.dataoffset, series.shape, dtype.newbyteorder(tiff.byteorder), False)
        if count > 1 and len(shape) == 2:
            if sum(length > 1 for length in series.shape) > 3:
                check_array(path.name, series.shape, dtype)
            return TiffPages((count, *shape), dtype, path)
        values = tiff.asarray() if count > 1 else _decode(path, tiff, 0)
        # tifffile saves a bare array with an axis of 3 or 4 as colour, but records that it was an array.
        coloured = series.axes.endswith("S") and (not tiff.is_shaped or values.dtype == np.uint8)
    return InMemory(grey_channel(path.name, values) if coloured else values)


def read_scan(path: Path, key: str | None) -> Recording:
    stored = _open_tiff_array(path)
    check_array(path.name, stored.shape, stored.dtype)
    return Recording("TIFF stack" if len(stored.shape) == 3 else "TIFF", stored)


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"picture": read_scan(path, None).stored}
