"""The angles of a tilt series: in a list beside the stack, in SerialEM's .mdoc, or in the extended header."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.dtypes import get_ext_header_dtype

from ctrecon.formats.angle_tables import read_angle_table
from ctrecon.formats.faults import blaming
from ctrecon.formats.recording import Hints, Recording
from ctrecon.formats.series import file_beside
from ctrecon.formats.settings_file import Settings
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.runtime.files import suffix

_OLD_FEI_RECORD = 128  # bytes
_SERIALEM_SIZES = (2, 6, 4, 2, 2, 4)  # of what each flag adds to a record


def _field(content: bytes, count: int, record: int, offset: int, dtype: Any) -> Array | None:
    """One number from each of the first records."""
    if record < offset + np.dtype(dtype).itemsize or len(content) < count * record:
        return None
    return np.ndarray(count, dtype, content, offset, (record,)).astype(np.float64)


def extended_header_facts(path: Path, header: Any) -> tuple[Array | None, float | None]:
    """The angles in degrees, and the pixel's size in metres."""
    count = int(header.nz)
    order = header.mode.dtype.byteorder
    with path.open("rb") as file:
        content = file.read(header.nbytes + max(int(header.nsymbt), 0))[header.nbytes :]
    record, flags = map(int, np.frombuffer(header.tobytes(), f"{order}i2", 2, 128))
    is_serialem = record == sum(size for bit, size in enumerate(_SERIALEM_SIZES) if flags >> bit & 1) > 0
    angles = None
    pixels = None
    if header.exttyp in (b"FEI1", b"FEI2"):
        fields = get_ext_header_dtype(b"FEI1").fields
        record = int.from_bytes(content[:4], "little")
        angles, pixels = (
            _field(content, count, record, fields[name][1], "<f8") for name in ("Alpha tilt", "Pixel size X")
        )
    elif is_serialem or header.exttyp == b"SERI":
        hundredths = _field(content, count, record, 0, f"{order}i2") if flags & 1 else None
        angles = None if hundredths is None else hundredths / 100
    elif record >= 0 and flags > 0 and (record, flags) != (0, _OLD_FEI_RECORD // 4):
        integers, reals = record, flags  # Agard's header has these counts there
        angles = _field(content, count, 4 * (integers + reals), 4 * integers, f"{order}f4")
    elif flags == _OLD_FEI_RECORD // 4 or len(content) == 1024 * _OLD_FEI_RECORD:
        angles, pixels = (_field(content, count, _OLD_FEI_RECORD, 4 * place, f"{order}f4") for place in (0, 11))
    has_angles = angles is not None and np.abs(angles).max() <= 360 and np.ptp(angles) > 0
    has_pixels = pixels is not None and 0 < pixels[0] < 1e-3
    return angles if has_angles else None, float(pixels[0]) if pixels is not None and has_pixels else None


def mdoc_angles(path: Path) -> Array:
    """In the order of ZValue, the place in the stack as it was acquired."""
    settings = Settings.read(path)
    places = {}
    for entry in settings.every("TiltAngle"):
        name, _, place = entry.section.partition("=")
        if name.strip().lower() == "zvalue" and place.strip().isdecimal():
            places[int(place)] = settings.parsed(entry).value
    return np.array([places[place] for place in sorted(places)])


def tilt_angles(recording: Recording, path: Path, of_the_header: Array | None) -> Recording:
    """A .tlt has the refined angles of an aligned stack, and a .rawtlt those of the raw or roughly aligned one."""
    is_aligned = suffix(path) == ".ali" or path.stem.lower().endswith("_ali")
    lists = (".tlt", ".rawtlt") if is_aligned else (".rawtlt", ".tlt")
    stems = path.name, path.stem, re.sub(r"(?i)_(pre)?ali$", "", path.stem)
    listing = file_beside(path, *(stem + ending for ending in (*lists, ".mdoc") for stem in stems))
    count = recording.stored.shape[0]
    angles = of_the_header
    source = "the extended header"
    if listing is not None:
        is_mdoc = suffix(listing) == ".mdoc"
        with blaming(listing.name):
            angles = mdoc_angles(listing) if is_mdoc else read_angle_table(listing, [count]).values.ravel()
        source = listing.name
        recording = replace(recording, files=(*recording.files, listing), hints=Hints(order=is_mdoc))
    if angles is None:
        doubt = Message("No angles were found in or beside {}; give {angles}, or {start} and {arc}", path.name)
        return replace(recording, missing_angles=doubt)
    if not angles.size:
        raise InputError(f"{source} lists no TiltAngle; correct or remove it")
    remark = Message(
        "The angles run from {:g} to {:g}, as listed in {}. To use others, give {angles}",
        angles.min(),
        angles.max(),
        source,
    )
    return replace(recording, angles=angles, angle_unit="degrees", remarks=(remark,))
