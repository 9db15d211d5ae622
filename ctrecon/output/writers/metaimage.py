"""MetaImage: a header in text, beside a .raw file."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ctrecon.output.bare_values import bare_slices
from ctrecon.output.grey_scale import SIGNED
from ctrecon.output.volume import TO_LPS, SliceReader, Volume
from ctrecon.runtime.files import whole_file, write_text

_TYPES = {"<f4": "MET_FLOAT", "<u2": "MET_USHORT", "|u1": "MET_UCHAR"}
_SIGNED, _SIGN_BIT = "MET_SHORT", np.uint16(0x8000)
_DATA_FILE = "ElementDataFile"


def _values_file(path: Path) -> Path:
    return path.with_suffix(".raw")


def _is_signed(volume: Volume) -> bool:
    return volume.grey.bits == 16 and volume.grey.limits == SIGNED


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:.12g}" for number in numbers)


def _text(fields: Mapping[str, object]) -> str:
    return "".join(f"{name} = {value}\n" for name, value in fields.items())


def _header_text(path: Path, volume: Volume) -> str:
    dimensions = len(volume.stack_shape)
    steps = [*(volume.millimetres * np.multiply(volume.steps, TO_LPS)), 1.0][:dimensions]
    origin = [*(volume.millimetres * np.multiply(volume.origin, TO_LPS)), 0.0][:dimensions]
    fields = {
        "ObjectType": "Image",
        "NDims": dimensions,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "TransformMatrix": _words(np.diag(np.sign(steps)).ravel()),
        "Offset": _words(origin),
        "ElementSpacing": _words(np.abs(steps)),
        "DimSize": _words(volume.stack_shape[::-1]),
        "ElementToIntensityFunctionSlope": volume.grey.slope,
        "ElementToIntensityFunctionOffset": 0.0 if _is_signed(volume) else volume.grey.intercept,
        "ElementType": _SIGNED if _is_signed(volume) else _TYPES[volume.grey.dtype.str],
        _DATA_FILE: _values_file(path).name,  # it must come last
    }
    return _text(fields)


def write(path: Path, volume: Volume) -> None:
    with whole_file(_values_file(path)) as scratch:
        with scratch.open("wb") as file:
            for image in volume.stored_slices():
                file.write((image ^ _SIGN_BIT if _is_signed(volume) else image).data)
        path.resolve().unlink(missing_ok=True)  # a kill must not leave it with the new values
    write_text(path, _header_text(path, volume))


def _fields(path: Path) -> dict[str, str]:
    return dict(re.findall(r"^(\w+) = (.*)$", path.read_text(encoding="utf-8"), re.MULTILINE))


def renamed(path: Path) -> None:
    write_text(path, _text(_fields(path) | {_DATA_FILE: _values_file(path).name}))


def read_shape(path: Path) -> tuple[int, ...]:
    return tuple(map(int, _fields(path)["DimSize"].split()))[::-1]


def slice_reader(path: Path) -> SliceReader:
    if _fields(path)["ElementType"] == _SIGNED:
        read = bare_slices(_values_file(path), 0, read_shape(path), np.dtype("<u2"))
        return lambda place: read(place) ^ _SIGN_BIT
    dtype = next(code for code, name in _TYPES.items() if name == _fields(path)["ElementType"])
    return bare_slices(_values_file(path), 0, read_shape(path), np.dtype(dtype))
