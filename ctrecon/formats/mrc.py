"""MRC, as electron microscopes write a tilt series."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile.dtypes import HEADER_DTYPE

from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.npy import NpyArray, require_whole
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import Stored
from ctrecon.formats.tilt_angles import extended_header_facts, tilt_angles
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message

_TYPES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2"}
_BLOCK = 1024  # bytes: less may follow the values as padding
_IMOD_STAMP = 1146047817


def _header(path: Path) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # older files have no stamps
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            return file.header


def _value_type(name: str, header: Any) -> np.dtype[Any]:
    """Bytes are signed by the standard of 2014. Before it they were not, and IMOD says which in a flag."""
    mode = int(header.mode)
    if mode not in _TYPES:
        raise InputError(f"{name} has the MRC mode {mode}, which holds no plain grey levels; save it in mode 1, 2 or 6")
    order = header.mode.dtype.byteorder
    stamp, flags = np.frombuffer(header.tobytes(), f"{order}i4", 2, 152)
    is_signed = flags & 1 if stamp == _IMOD_STAMP else header.nversion > 0
    return np.dtype("u1" if mode == 0 and not is_signed else _TYPES[mode]).newbyteorder(order)


def _values(path: Path, header: Any) -> NpyArray:
    """Plain reads rather than mrcfile's memory map keep the process small."""
    shape = int(header.nz), int(header.ny), int(header.nx)
    dtype = _value_type(path.name, header)
    check_array(path.name, shape, dtype)
    offset = HEADER_DTYPE.itemsize + max(int(header.nsymbt), 0)
    array = NpyArray(path, None, offset, shape[1:] if shape[0] == 1 else shape, dtype, fortran=False)
    size = path.stat().st_size
    require_whole(array, size)
    claimed = offset + math.prod(shape) * dtype.itemsize
    if size - claimed >= _BLOCK:
        raise InputError(
            f"{path.name} has {size} bytes, and its header's shape {shape} and mode make {claimed}; "
            "correct the header, or save it again"
        )
    return array


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"array": _values(path, _header(path))}


def _with_pixels(recording: Recording, header: Any, metres: float | None) -> Recording:
    """A cell of one angstrom a pixel is what programs write when they do not know."""
    angstroms = float(header.cella.x) / int(header.mx) if header.mx > 0 else 0.0
    source = "the header"
    if angstroms == 1 or not 0 < angstroms < np.inf:
        angstroms = 1e10 * (metres or 0.0)
        source = "the extended header"
    if not angstroms:
        return recording
    width = float(f"{angstroms / 10:.6g}")
    remark = Message("The pixels are {:g} nm wide, from {}. To set that yourself, give {bin_width}", width, source)
    return replace(recording.with_remark(remark), bin_width=width, unit="nm")


def read_scan(path: Path, key: str | None) -> Recording:
    header = _header(path)
    array = _values(path, header)
    recording = Recording("MRC", array, files=(path,))
    if len(array.shape) == 2:
        return _with_pixels(recording, header, None)
    angles, metres = extended_header_facts(path, header)
    recording = tilt_angles(replace(recording, axes=PROJECTIONS, is_a_tilt_series=True), path, angles)
    return _with_pixels(recording, header, metres)
