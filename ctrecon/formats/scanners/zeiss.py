"""Zeiss Xradia: a .txrm file, which holds the frames, the flats and the settings as OLE streams."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import olefile

from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.pages import Pages
from ctrecon.formats.recording import Field, RecordedShifts, Recording, check_array
from ctrecon.formats.scanners import facts
from ctrecon.formats.sequences import is_monotonic
from ctrecon.formats.settings_file import Number
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import DamagedFile, InputError
from ctrecon.model.messages import Message

_TYPES = {5: "<u2", 10: "<f4"}
_CONE = 1  # of XrayGeometry
_IMAGES_A_GROUP = 100
_STEADY = 0.01  # of a distance
_HELICAL_FEED = 0.1  # of the frame's height
_STEADY_FEED = 0.002  # likewise


@dataclass(frozen=True)
class _Streams:
    name: str
    file: olefile.OleFileIO

    def has(self, stream: str) -> bool:
        return bool(self.file.exists(stream))

    def content(self, stream: str) -> bytes:
        if not self.has(stream):
            raise InputError(f"{self.name} has no {stream}; give a whole .txrm file of projections")
        content: bytes = self.file.openstream(stream).read()
        if len(content) < self.file.get_size(stream):
            raise DamagedFile(f"{self.name} is cut short in {stream}; copy it again")
        return content

    def whole_number(self, stream: str) -> int:
        return int.from_bytes(self.content(stream)[:4], "little")

    def numbers(self, stream: str, count: int) -> Array:
        """One for each view. The stream may have room for more."""
        values = np.frombuffer(self.content(stream), "<f4")[:count].astype(np.float64)
        if values.size < count or not np.isfinite(values).all():
            raise InputError(f"{self.name}: {stream} does not give {count} finite numbers; export the scan again")
        return values

    def words(self, stream: str) -> list[str]:
        return re.findall(r"[^\0]+", self.content(stream).decode("latin-1")) if self.has(stream) else []


@contextmanager
def _opened(path: Path) -> Iterator[_Streams]:
    with olefile.OleFileIO(path) as file:
        yield _Streams(path.name, file)


def _image_stream(index: int) -> str:
    return f"ImageData{index // _IMAGES_A_GROUP + 1}/Image{index + 1}"


@dataclass(frozen=True)
class _Images(Pages):
    path: Path

    def page_name(self, index: int) -> str:
        return f"image {index + 1} of {self.path.name}"

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        def read(index: int) -> Array:
            values = np.frombuffer(streams.content(_image_stream(index)), self.dtype)
            return values.reshape(self.shape[1:]) if values.size == math.prod(self.shape[1:]) else values

        with _opened(self.path) as streams:
            yield read


def _images(path: Path, streams: _Streams) -> _Images:
    shape = tuple(streams.whole_number(f"ImageInfo/{name}") for name in ("NoOfImages", "ImageHeight", "ImageWidth"))
    code = streams.whole_number("ImageInfo/DataType")
    if code not in _TYPES:
        raise InputError(f"{path.name} has the DataType {code}; export it with 16-bit or floating-point values")
    dtype = np.dtype(_TYPES[code])
    check_array(path.name, shape, dtype)
    if not streams.has(_image_stream(shape[0] - 1)):
        raise InputError(f"{path.name} gives NoOfImages as {shape[0]}, and holds fewer; give a scan that was finished")
    return _Images(shape, dtype, path)


def _flats(streams: _Streams, shape: tuple[int, ...]) -> tuple[Field, ...]:
    """Their type may differ from the projections', and their length tells it."""
    names: list[str] = []
    while streams.has(name := f"MultiReferenceData/Image{len(names) + 1}"):
        names.append(name)
    fields = []
    for name in names or filter(streams.has, ["ReferenceData/Image"]):
        content = streams.content(name)
        dtype = next(
            (kind for kind in _TYPES.values() if np.dtype(kind).itemsize * math.prod(shape) == len(content)), None
        )
        if dtype is None:
            raise InputError(f"{streams.name}: {name} has another size than the projections; export the scan again")
        fields.append(Field(name, InMemory(np.frombuffer(content, dtype).reshape(shape)), PROJECTIONS))
    return tuple(fields)


def _distance(streams: _Streams, name: str, motor: str, count: int) -> float:
    """In millimetres, unless its motor has another unit."""
    stream = f"ImageInfo/{name}"
    values = np.abs(streams.numbers(stream, min(count, max(1, len(streams.content(stream)) // 4))))
    if np.ptp(values) > _STEADY * values.max():
        raise InputError(f"{streams.name}: {name} changes during the scan; give a scan at one distance")
    units = dict(zip(streams.words("PositionInfo/AxisNames"), streams.words("PositionInfo/AxisUnits"), strict=False))
    return float(values[0]) / (1000 if units.get(motor) in ("um", "\u00b5m") else 1)


def _with_lengths(recording: Recording, streams: _Streams) -> Recording:
    count = recording.stored.shape[0]
    micrometres = float(streams.numbers("ImageInfo/PixelSize", 1)[0])
    voxel = float(f"{micrometres / 1000:.7g}")
    if voxel <= 0:
        raise InputError(f"{streams.name}: PixelSize is {micrometres:g}; export the scan again")
    if streams.has("ImageInfo/XrayGeometry") and streams.whole_number("ImageInfo/XrayGeometry") != _CONE:
        remark = Message(
            "The beam is parallel, from XrayGeometry, and the pixels are {:g} mm wide, from PixelSize. To set their "
            "width yourself, give {bin_width}",
            voxel,
        )
        return replace(recording.with_remark(remark), bin_width=voxel, unit="mm")
    source = Number(_distance(streams, "StoRADistance", "Source Z", count), "StoRADistance")
    if not source.value:
        raise InputError(f"{streams.name}: StoRADistance is 0; export the scan again")
    beyond = _distance(streams, "DtoRADistance", "Detector Z", count)
    detector = Number(source.value + beyond, "StoRADistance and DtoRADistance")
    pitch = Number(voxel * detector.value / source.value, "PixelSize and the distances")
    return facts.with_cone(recording, streams.name, source, detector, pitch, pitch)


def _with_the_rise(recording: Recording, streams: _Streams) -> Recording:
    """Of a helix, from the stage's heights in micrometres. Which way the frames show it is not confirmed."""
    count, rows, _ = recording.stored.shape
    if not streams.has("ImageInfo/YPosition"):
        return recording
    heights = streams.numbers("ImageInfo/YPosition", count)
    frame_height = rows * float(streams.numbers("ImageInfo/PixelSize", 1)[0])
    if not (is_monotonic(heights) and np.ptp(heights) > _HELICAL_FEED * frame_height):
        return recording
    turns = np.vander(streams.numbers("ImageInfo/Angles", count) / 360, 2)
    line = np.linalg.lstsq(turns, heights)[0]
    if not np.abs(turns @ line - heights).max() < _STEADY_FEED * frame_height:
        return replace(recording, unknown_helix="YPosition keeps changing, and not in step with Angles")
    rise = float(f"{-line[0] / 1000:.6g}")
    remark = Message(
        "The scan is helical, and rises by {:g} mm in each turn, from YPosition. To set that yourself, give {helix}",
        rise,
    )
    return replace(recording.with_remark(remark), helix=rise, hints=replace(recording.hints, climb=True))


def _with_shifts(recording: Recording, streams: _Streams) -> Recording:
    """The file gives the moves that put each frame back."""
    names = "Alignment/X-Shifts", "Alignment/Y-Shifts"
    if not all(map(streams.has, names)):
        return recording
    moves = np.stack([streams.numbers(name, recording.stored.shape[0]) for name in names])
    return replace(recording, hints=replace(recording.hints, shifts=RecordedShifts(-moves, "X-Shifts and Y-Shifts")))


def read_arrays(path: Path) -> dict[str, Stored]:
    """A reference may be a file of its own, a .xrm."""
    with _opened(path) as streams:
        return {"images": _images(path, streams)}


def read_scan(path: Path, key: str | None) -> Recording:
    with _opened(path) as streams:
        if streams.has("ImageInfo/AcquisitionMode") and streams.whole_number("ImageInfo/AcquisitionMode"):
            raise InputError(f"{path.name} holds no projections, by its AcquisitionMode; give the scan's .txrm file")
        images = _images(path, streams)
        flats = _flats(streams, images.shape[1:])
        recording = Recording("Zeiss scan", images, PROJECTIONS, intensity=True, flats=flats, files=(path,))
        recording = _with_lengths(recording, streams)
        recording = facts.with_angles(recording, streams.numbers("ImageInfo/Angles", images.shape[0]), "Angles")
        recording = _with_the_rise(recording, streams)
        if streams.has("ReconSettings/CenterShift"):
            shift = float(streams.numbers("ReconSettings/CenterShift", 1)[0])
            recording = facts.with_axis_hint(recording, shift, "CenterShift")
        return replace(_with_shifts(recording, streams), are_frames_mirrored=True)  # as CIL reads them
