"""PNG: a sinogram, or one projection."""

import struct
from pathlib import Path

import numpy as np

from ctrecon.formats.pages import grey_channel
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.model.errors import InputError
from ctrecon.runtime.memory import require_memory


def read_scan(path: Path, key: str | None) -> Recording:
    from PIL import PngImagePlugin

    with path.open("rb") as file:
        width, height, depth, colour = struct.unpack(">IIBB", file.read(26)[16:])
    check_array(path.name, (height, width), np.dtype(np.uint16))
    require_memory(12 * width * height, f"reading {path.name}", "check the file, or bin the scan")
    if depth == 16 and colour != 0:
        raise InputError(f"{path.name} is a 16-bit PNG with several channels; save it with one grey channel")
    with PngImagePlugin.PngImageFile(path) as picture:
        values = np.asarray(picture.convert("RGB") if picture.mode == "P" else picture)
    return Recording(f"{depth}-bit PNG", InMemory(grey_channel(path.name, values) if values.ndim == 3 else values))


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"picture": read_scan(path, None).stored}
