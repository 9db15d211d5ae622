"""NumPy's .npz: an archive of named arrays."""

import zipfile
from pathlib import Path

from ctrecon.formats.named import from_named_arrays
from ctrecon.formats.npy import open_npy, require_whole
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored
from ctrecon.model.errors import InputError


def read_arrays(path: Path) -> dict[str, Stored]:
    with zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist() if entry.filename.endswith(".npy")}
    if not sizes:
        raise InputError(f"{path.name} is a zip archive without NumPy arrays; unpack it, or export a workbook as CSV")
    arrays: dict[str, Stored] = {}
    for member, size in sizes.items():
        array = open_npy(path, member)
        if array.dtype.kind in "fiubc":
            require_whole(array, size)
            arrays[member.removesuffix(".npy")] = array
    return arrays


def read_scan(path: Path, key: str | None) -> Recording:
    return from_named_arrays(path.name, "NumPy archive", read_arrays(path), key)
