"""The mark on ctrecon's reconstructions and figures, so that one beside a scan is not taken for a part of it."""

from pathlib import Path

MARK = "ctrecon result"  # in the Software field of a TIFF or a PNG, or the label of an MRC
_HEAD_BYTES = 1 << 14


def is_own_picture(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return MARK.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False
