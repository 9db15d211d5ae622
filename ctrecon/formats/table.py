"""The table of formats. A file is known by its first bytes, whatever its name."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ctrecon.formats.faults import blaming
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored
from ctrecon.model.errors import DamagedFile, InputError, MissingFile

_HEAD_BYTES = 4104  # to the end of the last place where HDF5's signature is sought


@dataclass(frozen=True)
class Format:
    """``name`` is a module of this room, imported only when its format is met.

    That module has ``read_scan(path, key)``, which gives a `Recording`, and ``read_arrays(path)``, which gives every
    numeric array by name.
    """

    name: str
    recognises: Callable[[bytes], bool]

    def _module(self) -> ModuleType:
        return import_module(f"ctrecon.formats.{self.name}")

    def read_scan(self, path: Path, key: str | None = None) -> Recording:
        with blaming(path.name):
            return self._module().read_scan(path, key)

    def read_arrays(self, path: Path) -> dict[str, Stored]:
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


TEXT = Format("text", lambda head: True)

FORMATS = (  # the first that recognises a file reads it
    Format("matlab", _is_matlab),
    Format("hdf5", _is_hdf5),
    Format("npy", _starts_with(b"\x93NUMPY")),
    Format("npz", _starts_with(b"PK")),
    Format("picture", _is_picture),
    Format("tiff", _starts_with(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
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
