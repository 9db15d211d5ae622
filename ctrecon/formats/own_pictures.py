"""The mark on ctrecon's reconstructions and figures, so that one beside a scan is not taken for a part of it."""

from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # --help reads this module, and loads no numpy
    from ctrecon.model.arrays import Array

MARK = "ctrecon result"  # in the Software field of a TIFF or a PNG, or the label of an MRC
_HEAD_BYTES = 1 << 14


def is_own_picture(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return MARK.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False


def png_bytes(grey: "Array", software: str) -> bytes:
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    fields = PngInfo()
    fields.add_text("Software", software)
    file = BytesIO()
    Image.fromarray(grey).save(file, "PNG", compress_level=1, pnginfo=fields)
    return file.getvalue()
