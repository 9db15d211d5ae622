"""A file of bare values, whose shape and type the user states."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.npy import NpyArray
from ctrecon.formats.recording import Recording, check_array
from ctrecon.model.errors import InputError, MissingFile


def _shape(option: str | tuple[int, ...]) -> tuple[int, ...]:
    words = re.split(r"[,x\s]+", str(option).strip(" ()[]"))
    if len(words) not in (2, 3) or not all(word.isdecimal() for word in words):
        raise InputError(f"--raw-shape is {option!r}; give views,rows,bins, such as 360,512,512")
    return tuple(map(int, words))


def _type(option: str) -> np.dtype[Any]:
    """Little-endian, unless it says otherwise."""
    match = re.fullmatch(
        r"([<>]?)(u?int(?:8|16|32|64)|float(?:16|32|64)|[ui][1248]|f[248])-?(be|le)?", str(option).lower()
    )
    if match is None:
        raise InputError(f"--raw-type is {option!r}; give a type such as uint16 or float32, or uint16be if big-endian")
    return np.dtype(match[2]).newbyteorder(">" if match[1] == ">" or match[3] == "be" else "<")


def read_raw(path: Path, shape: str | tuple[int, ...] | None, kind: str | None, offset: int | None) -> Recording:
    if shape is None or kind is None:
        raise InputError("a file with no header needs both --raw-shape and --raw-type; give the other too")
    if not path.exists():
        raise MissingFile(f"{path} does not exist; check the path")
    if not path.is_file():
        raise InputError(f"--raw-shape describes one file, and {path} is none; give the file")
    array = NpyArray(path, None, offset or 0, _shape(shape), _type(kind), fortran=False)
    check_array(path.name, array.shape, array.dtype)
    needed = array.offset + math.prod(array.shape) * array.dtype.itemsize
    size = path.stat().st_size
    if size != needed:
        raise InputError(
            f"{path.name} has {size} bytes, and {array.shape} of {array.dtype.name} after {array.offset} bytes make "
            f"{needed}; check --raw-shape, --raw-type and --raw-offset"
        )
    return Recording("values with no header", array, PROJECTIONS if len(array.shape) == 3 else SINOGRAM)
