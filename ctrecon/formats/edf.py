"""The ESRF data format: one picture a file, or several."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fabio.edfimage import EdfImage

from ctrecon.formats.pages import Pages
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import DamagedFile

logging.getLogger("fabio").setLevel(logging.CRITICAL)  # what it would log is raised here

_BLOCK = 512  # bytes, to which some writers fill up the values


def _require_its_size(path: Path, file: EdfImage) -> None:
    size = str(file.header.get("Size", "")).strip()
    if not size.isdecimal() or not str(file.header.get("Compression", "none")).lower().startswith("no"):
        return
    claimed = math.prod(file.shape) * np.dtype(file.dtype).itemsize
    if int(size) not in (claimed, -(-claimed // _BLOCK) * _BLOCK):
        raise DamagedFile(
            f"{path.name} has {size} bytes of values, and its Dim_1, Dim_2 and DataType make {claimed}; "
            "correct the header, or export it again"
        )


@contextmanager
def _opened(path: Path) -> Iterator[EdfImage]:
    """fabio would fill a cut file with zeros."""
    with EdfImage().read(str(path)) as file:
        if file.incomplete_file or not file.nframes:
            raise DamagedFile(f"{path.name} is cut short; copy it again")
        check_array(path.name, file.shape, np.dtype(file.dtype))
        _require_its_size(path, file)
        yield file


@dataclass(frozen=True)
class _Frames(Pages):
    path: Path

    def page_name(self, index: int) -> str:
        return f"frame {index} of {self.path.name}"

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        with _opened(self.path) as file:
            yield lambda index: file.get_frame(index).data


def _open_edf(path: Path) -> Stored:
    with _opened(path) as file:
        if file.nframes == 1:
            return InMemory(file.data)
        return _Frames((file.nframes, *file.shape), np.dtype(file.dtype).newbyteorder("="), path)


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"image": _open_edf(path)}


def read_scan(path: Path, key: str | None) -> Recording:
    return Recording("EDF", _open_edf(path))
