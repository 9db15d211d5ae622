"""Slices that follow each other in a file, with nothing between them."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.output.volume import SliceReader, Volume


def write_slices(file: Any, volume: Volume) -> None:
    for image in volume.stored_slices():
        file.write(image.data)


def bare_slices(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> SliceReader:
    pixels = math.prod(shape[-2:])
    return lambda place: np.fromfile(path, dtype, pixels, offset=offset + place * pixels * dtype.itemsize)
