"""NumPy's .npy, read a row at a time, and never unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import Read, Stored
from ctrecon.model.arrays import Array, require_real
from ctrecon.model.errors import InputError


@dataclass(frozen=True)
class NpyArray:
    """A .npy file, or such a member of an archive. Plain reads rather than a memory map keep the process small."""

    path: Path
    member: str | None
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool

    @property
    def chunks(self) -> tuple[int, ...]:
        shape = self.shape[::-1] if self.fortran else self.shape
        single = 1 if self.member else len(shape) - 1  # an archive can only be read from its start
        chunks = (1,) * single + shape[single:]
        return chunks[::-1] if self.fortran else chunks

    @contextmanager
    def open(self) -> Iterator[Read]:
        with _open(self.path, self.member) as file:
            yield lambda key: self._read(file, key[::-1]).T if self.fortran else self._read(file, key)

    def _read(self, file: IO[bytes], key: tuple[slice, ...]) -> Array:
        shape = self.shape[::-1] if self.fortran else self.shape
        padding = 3 - len(shape)
        planes, rows, columns = (1,) * padding + shape
        key = (slice(None),) * padding + key
        wanted = [range(length)[part] for length, part in zip((planes, rows, columns), key, strict=True)]
        result = np.empty([len(indices) for indices in wanted], self.dtype)
        run = len(wanted[1]) if wanted[1].step == 1 else 1
        for target, plane in zip(result, wanted[0], strict=True):
            for first in range(0, len(wanted[1]), run):
                file.seek(self.offset + (plane * rows + wanted[1][first]) * columns * self.dtype.itemsize)
                lines = target[first : first + run]
                values = lines if len(wanted[2]) == columns else np.empty((run, columns), self.dtype)
                if file.readinto(values.reshape(-1).view(np.uint8)) != values.nbytes:  # type: ignore[attr-defined]
                    raise EOFError("the samples end early")
                if values is not lines:
                    lines[...] = values[:, key[2]]
        return result.reshape(result.shape[padding:])


@contextmanager
def _open(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    if member is None:
        with path.open("rb") as file:
            yield file
    else:
        with zipfile.ZipFile(path) as archive, archive.open(member) as content:
            yield content


def open_npy(path: Path, member: str | None = None) -> NpyArray:
    with _open(path, member) as file:
        major = np.lib.format.read_magic(file)[0]
        header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = header(file)
        return NpyArray(path, member, file.tell(), shape, dtype, fortran)


def require_whole(array: NpyArray, size: int) -> None:
    claimed = array.offset + math.prod(array.shape) * array.dtype.itemsize
    if size < claimed:
        raise InputError(
            f"{array.path.name} is truncated: its header claims {array.shape}, {claimed} bytes, but it has {size}; "
            "copy or save it again"
        )


def read_arrays(path: Path) -> dict[str, Stored]:
    array = open_npy(path)
    require_real(path.name, array.dtype)
    require_whole(array, path.stat().st_size)
    return {"array": array}


def read_scan(path: Path, key: str | None) -> Recording:
    array = open_npy(path)
    check_array(path.name, array.shape, array.dtype)
    require_whole(array, path.stat().st_size)
    return Recording("NumPy array", array)
