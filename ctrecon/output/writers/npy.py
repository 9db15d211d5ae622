"""NumPy's .npy."""

from pathlib import Path
from typing import IO, Any

import numpy as np

from ctrecon.formats.npy import open_npy
from ctrecon.output.bare_values import bare_slices, write_slices
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import whole_file


def write_header(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})


def write(path: Path, volume: Volume) -> None:
    with whole_file(path) as scratch, scratch.open("wb") as file:
        write_header(file, volume.shape, volume.grey.dtype)
        write_slices(file, volume)


def read_shape(path: Path) -> tuple[int, ...]:
    return open_npy(path).shape


def slice_reader(path: Path) -> SliceReader:
    array = open_npy(path)
    return bare_slices(path, array.offset, array.shape, array.dtype)
