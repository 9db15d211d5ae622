"""The mark on ctrecon's reconstructions and figures, so that one beside a scan is not taken for a part of it."""

import os
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # --help reads this module, and loads no numpy
    from ctrecon.model.arrays import Array

MARK = "ctrecon result"  # in the Software field of a TIFF or a PNG, the label of an MRC, or at the end of a BMP
RECORD_KEY = "ctrecon"  # the name of the record, where a format keeps texts by name
_OF_A_RECORD = b'"format": "ctrecon-volume"'
_HEAD_BYTES = 1 << 14


def is_own_picture(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            if head.startswith(b"BM"):
                file.seek(-len(MARK), os.SEEK_END)
                head = file.read()
            return MARK.encode() in head
    except OSError:
        return False


def is_own_volume(path: Path) -> bool:
    """Also where the record lies beside the file, or in an attribute."""
    record = path.with_name(f"{path.name}.json")
    try:
        with (record if record.is_file() else path).open("rb") as file:
            return is_own_picture(path) or _OF_A_RECORD in file.read(_HEAD_BYTES)
    except OSError:
        return False


def png_bytes(grey: "Array", software: str, record_text: str = "") -> bytes:
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    fields = PngInfo()
    fields.add_text("Software", software)
    if record_text:
        fields.add_text(RECORD_KEY, record_text)
    file = BytesIO()
    Image.fromarray(grey).save(file, "PNG", compress_level=1, pnginfo=fields)
    return file.getvalue()
