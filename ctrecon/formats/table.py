"""The table of formats. A file is known by its first bytes, whatever its name."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ctrecon.formats.faults import blaming
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored
from ctrecon.formats.text_lines import decoded
from ctrecon.model.errors import DamagedFile, InputError, MissingFile

_HEAD_BYTES = 1 << 14  # a settings file may have its telling line well down


@dataclass(frozen=True)
class Format:
    """``name`` is a module of this room, imported only when its format is met.

    That module has ``read_scan(path, key)``, which gives a `Recording`, and ``read_arrays(path)``, which gives every
    numeric array by name. A file with one of the ``suffixes`` stands for the folder that it lies in.
    """

    name: str
    recognises: Callable[[bytes], bool]
    suffixes: tuple[str, ...] = ()
    holds_frames: bool = True  # if not, it has the settings, and the frames lie beside it

    def _module(self) -> ModuleType:
        return import_module(f"ctrecon.formats.{self.name}")

    def read_scan(self, path: Path, key: str | None = None) -> Recording:
        with blaming(path.name):
            return self._module().read_scan(path, key)

    def read_arrays(self, path: Path) -> dict[str, Stored]:
        if not self.holds_frames:
            raise InputError(f"{path.name} holds a scanner's settings and no array; give another file")
        with blaming(path.name):
            return self._module().read_arrays(path)


def _starts_with(*signatures: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(signatures)


def _is_matlab(head: bytes) -> bool:
    return head.startswith(b"MATLAB") and b"MAT-file" in head[:30]


def _is_hdf5(head: bytes) -> bool:
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in (0, 512, 1024, 2048, 4096))


def _is_picture(head: bytes) -> bool:
    is_bitmap = head.startswith(b"BM") and head[6:10] == bytes(4)
    return is_bitmap or head.startswith((b"\x89PNG", b"\xff\xd8\xff"))


def _is_mrc(head: bytes) -> bool:
    """Older files have no stamp, so a plausible shape, mode and order of axes count too."""
    if len(head) < 1024:
        return False
    for order in "<>":
        *shape, mode = struct.unpack_from(f"{order}4i", head)
        axes = sorted(struct.unpack_from(f"{order}3i", head, 64))
        if min(shape) > 0 and max(shape) < 1 << 16 and 0 <= mode <= 16 and axes == [1, 2, 3]:
            return True
    return head.startswith(b"MAP", 208) and 0 in head[:16]


def _is_edf(head: bytes) -> bool:
    return head.lstrip().startswith(b"{") and re.search(rb"(?i)\bDim_1\s*=", head) is not None


def _is_dicom(head: bytes) -> bool:
    return head.startswith(b"DICM", 128)


def may_be_dicom(path: Path) -> bool:
    if path.name.startswith(".") or path.name.upper() == "DICOMDIR" or not path.is_file():
        return False
    if path.suffix.lower() not in ("", ".dcm", ".dicom", ".ima") and not path.suffix[1:].isdecimal():
        return False
    with blaming(path.name), path.open("rb") as file:
        return _is_dicom(file.read(132))


def _has_line(start: str) -> Callable[[bytes], bool]:
    return lambda head: re.search(rf"(?i)(^|[\r\n])[ \t]*({start})", decoded(head)) is not None


TEXT = Format("text", lambda head: True)

FORMATS = (  # the first that recognises a file reads it
    Format("dicom", _is_dicom),  # its preamble may be a TIFF's header
    Format("matlab", _is_matlab),
    Format("hdf5", _is_hdf5),
    Format("npy", _starts_with(b"\x93NUMPY")),
    Format("npz", _starts_with(b"PK")),
    Format("picture", _is_picture),
    Format("tiff", _starts_with(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    Format("fits", _starts_with(b"SIMPLE  =")),
    Format("edf", _is_edf),
    Format("mrc", _is_mrc, (".mrc", ".mrcs", ".st", ".ali", ".preali")),
    Format("scanners.zeiss", _starts_with(b"\xd0\xcf\x11\xe0"), (".txrm",)),
    Format("scanners.nikon", _has_line(r"\[xtek"), (".xtekct", ".xtekhelixct"), holds_frames=False),
    Format("scanners.phoenix", _has_line(r"\[geometry\]|f[do]d *="), (".pca",), holds_frames=False),
    Format(
        "scanners.skyscan",
        _has_line(r"scanner *=.*skyscan|(object|camera) to source|filename prefix"),
        (".log",),
        holds_frames=False,
    ),
    Format("scanners.flexray", _has_line(r"\[ct-parameters in\]|scanid *:|sod *:"), (".txt",), holds_frames=False),
    Format("scanners.esrf", _has_line(r"tomo_n *=|scanrange *="), (".info",), holds_frames=False),
    TEXT,
)


def format_of(path: Path) -> Format:
    if not path.exists():
        raise MissingFile(f"{path} does not exist; check the path")
    if not path.is_file():
        raise InputError(f"{path} is not a plain file; check the path")
    with blaming(path.name), path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise DamagedFile(f"{path.name} is empty; copy or save it again")
    return next(candidate for candidate in FORMATS if candidate.recognises(head))
