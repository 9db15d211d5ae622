"""BMP with 8 bits. It has no place for text, so the record follows the pixels, where readers do not look."""

import json
import struct
from pathlib import Path
from typing import Any

from PIL import Image

from ctrecon.output.volume import Volume
from ctrecon.output.writers.png import slice_reader
from ctrecon.runtime.files import whole_file

__all__ = ["read_record", "slice_reader", "write"]


def write(path: Path, volume: Volume) -> None:
    with whole_file(path) as scratch, scratch.open("wb") as file:
        Image.fromarray(next(volume.stored_slices())).save(file, "BMP")
        file.write(f"{volume.record_text}\n{volume.software}".encode())


def read_record(path: Path) -> Any:
    with path.open("rb") as file:
        _, size = struct.unpack("<2sI", file.read(6))
        file.seek(size)
        return json.loads(file.readline())
