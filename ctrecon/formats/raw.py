"""A file of bare values, whose shape and type the user states."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.npy import NpyArray
from ctrecon.formats.recording import Recording, check_array
from ctrecon.model.errors import MissingFile, refusal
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


def read_raw(path: Path, shape: str | tuple[int, ...] | None, kind: str | None, offset: int | None) -> Recording:
    if shape is None or kind is None:
        raise refusal("a file with no header needs both {raw_shape} and {raw_type}; give the other too")
    if not path.exists():
        raise MissingFile(f"{path} does not exist; check the path")
    if not path.is_file():
        raise refusal("{raw_shape} describes one file, and {} is none; give the file", path)
    array = NpyArray(path, None, offset or 0, _shape(shape), _type(kind), fortran=False)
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
    return Recording("values with no header", array, PROJECTIONS if len(array.shape) == 3 else SINOGRAM)
