"""PNG and other plain pictures: a sinogram, or one projection."""

import struct
import warnings
from itertools import islice
from pathlib import Path

import numpy as np

from ctrecon.formats.pages import has_colours
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.model.errors import InputError
from ctrecon.runtime.memory import require_memory

_LUMA = np.array([0.299, 0.587, 0.114])  # of red, green and blue, by ITU-R BT.601


def _check_png_header(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(26)
    if not head.startswith(b"\x89PNG"):
        return
    width, height, depth, colour = struct.unpack(">IIBB", head[16:])
    check_array(path.name, (height, width), np.dtype(np.uint16))
    require_memory(12 * width * height, f"reading {path.name}", "check the file, or bin the scan")
    if depth == 16 and colour != 0:  # it would be read with 8 bits
        raise InputError(f"{path.name} is a 16-bit PNG with several channels; save it with one grey channel")


def read_scan(path: Path, key: str | None) -> Recording:
    import imageio.v3 as imageio

    _check_png_header(path)
    # An open file, because imageio reads some names as addresses or as members of an archive.
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        is_jpeg = file.peek(2).startswith(b"\xff\xd8")
        try:
            frames = list(islice(imageio.imiter(file, plugin="pillow"), 2))
        except OSError as error:
            if "DecompressionBomb" in repr(error.__cause__):
                raise InputError(f"{path.name} has too many pixels for a picture; save it as TIFF") from error
            raise
    if len(frames) > 1:
        raise InputError(f"{path.name} is an animation; save its frames as a TIFF stack")
    values = frames[0]
    is_colour = values.ndim == 3 and has_colours(values)
    if values.ndim == 3:
        values = (values[..., :3] @ _LUMA).round().astype(values.dtype) if is_colour else values[..., 0]
    doubts = (f"{path.name} is a JPEG, whose compression alters the values; use the original if you have it",)
    remarks = ("The projections are in colour, and their brightness (luma) is taken as the grey level",)
    return Recording(
        "picture",
        InMemory(values),
        is_colour=is_colour,
        remarks=remarks if is_colour else (),
        warnings=doubts if is_jpeg else (),
    )


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"picture": read_scan(path, None).stored}
