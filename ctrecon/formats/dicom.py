"""DICOM projections: a file for each view, or one of many frames. The tags are those of PS3.3, C.8.7."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, dcmread
from pydicom.multival import MultiValue
from pydicom.pixels import pixel_array

from ctrecon.formats.faults import blaming
from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.pages import Pages
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.scanners import facts
from ctrecon.formats.settings_file import Number
from ctrecon.formats.stored import Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.messages import Message
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import listing

_ACROSS = {"R": 0, "A": 90, "L": 180, "P": 270}  # the primary angle at which each lies to the source's right
_STEADY_DEGREES = 1.0
_STEADY_DISTANCE = 0.005  # of itself


def _frame(path: Path, index: int) -> Array:
    with blaming(path.name), warnings.catch_warnings(action="ignore"):
        try:
            return pixel_array(path, index=index)
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(f"{path.name} has a compression that ctrecon cannot read; save it uncompressed") from error


@dataclass(frozen=True)
class _Frames(Pages):
    places: tuple[tuple[Path, int], ...]  # each one's file, and its index there
    scale: tuple[float, float]  # the slope and the intercept that give a value in proportion to the intensity

    def page_name(self, index: int) -> str:
        return self.places[index][0].name

    @contextmanager
    def open_pages(self) -> Iterator[Callable[[int], Array]]:
        slope, intercept = self.scale

        def page(index: int) -> Array:
            frame = _frame(*self.places[index])
            return (frame if self.scale == (1, 0) else frame * slope + intercept).astype(self.dtype)

        yield page


def _header(path: Path) -> Dataset:
    with blaming(path.name), warnings.catch_warnings(action="ignore"):
        return dcmread(path, stop_before_pixels=True)


def _numbers(header: Dataset, keyword: str) -> list[float]:
    """None if the tag is absent or empty."""
    value: Any = header.get(keyword)
    if value is None or value == "":
        return []
    return [float(each) for each in value] if isinstance(value, MultiValue) else [float(value)]


def _frame_count(header: Dataset) -> int:
    return int(header.get("NumberOfFrames") or 1)


def _angles(header: Dataset, which: str) -> list[float]:
    """An increment is one step, or each frame's offset from the first angle."""
    first = _numbers(header, f"Positioner{which}Angle")
    increments = _numbers(header, f"Positioner{which}AngleIncrement")
    count = _frame_count(header)
    if count == 1 or not first:
        return first
    if len(increments) == 1:
        increments = [increments[0] * index for index in range(count)]
    return [first[0] + offset for offset in increments] if len(increments) == count else []


def _scale(header: Dataset) -> tuple[float, float]:
    """Linear values that fall as the intensity rises count down from the largest that is stored."""
    slope = (_numbers(header, "RescaleSlope") or [1.0])[0]
    intercept = (_numbers(header, "RescaleIntercept") or [0.0])[0]
    if header.get("PixelIntensityRelationship") == "LIN" and header.get("PixelIntensityRelationshipSign") == -1:
        return -slope, slope * (2 ** int(header.get("BitsStored") or 16) - 1)
    return slope, intercept


def _stack(paths: Sequence[Path], headers: Sequence[Dataset], name: str) -> Stored:
    first = headers[0]
    if "ImagePositionPatient" in first and first.get("Modality") == "CT":
        raise InputError(f"{name} holds the slices of a reconstruction; give the scan's projections")
    if first.get("SamplesPerPixel", 1) != 1 or "Rows" not in first:
        raise InputError(f"{paths[0].name} holds no greyscale picture; give the scan's projections")
    shape = sum(map(_frame_count, headers)), int(first.Rows), int(first.Columns)
    check_array(name, shape, np.dtype(np.uint16))
    require_memory(8 * shape[1] * shape[2], f"reading {paths[0].name}", "check the file")
    pairs = zip(paths, headers, strict=True)
    places = tuple((path, index) for path, header in pairs for index in range(_frame_count(header)))
    scale = _scale(first)
    dtype = _frame(*places[0]).dtype.newbyteorder("=") if scale == (1, 0) else np.dtype(np.float32)
    return _Frames(shape, dtype, places, scale)


def _with_angles(recording: Recording, headers: Sequence[Dataset], name: str) -> Recording:
    primary = [angle for header in headers for angle in _angles(header, "Primary")]
    secondary = [angle for header in headers for angle in _angles(header, "Secondary")]
    if len(primary) != recording.stored.shape[0] or not np.ptp(primary):
        doubt = Message("{} has no PositionerPrimaryAngle for each view; give {angles} or {arc}", name)
        return replace(recording, missing_angles=doubt)
    if secondary and np.abs(secondary).max() > _STEADY_DEGREES:
        template = "PositionerSecondaryAngle reaches {:g} degrees, and is not applied; give {vectors}"
        recording = recording.with_warning(Message(template, np.abs(secondary).max()))
    return facts.with_angles(recording, np.unwrap(primary, period=360), "PositionerPrimaryAngle")


def _with_lengths(recording: Recording, headers: Sequence[Dataset], name: str) -> Recording:
    spacing = _numbers(headers[0], "ImagerPixelSpacing")
    if len(spacing) != 2 or not min(spacing) > 0:
        return recording
    height, width = (Number(each, "ImagerPixelSpacing") for each in spacing)
    distances = []
    for keyword in "DistanceSourceToPatient", "DistanceSourceToDetector":
        values = [value for header in headers for value in _numbers(header, keyword)]
        if not values or not min(values) > 0:
            doubt = Message(
                "{} has no {}; for a cone beam, give {cone} and the source and detector distances",
                name,
                keyword,
                cone=True,
            )
            return recording.with_pixels(width.value, height.value).with_warning(doubt)
        if np.ptp(values) > _STEADY_DISTANCE * max(values):
            recording = recording.with_warning(Message("{} changes from view to view; give {vectors}", keyword))
        distances.append(Number(float(np.median(values)), keyword))
    return facts.with_cone(recording, name, distances[0], distances[1], width, height)


def _with_values(recording: Recording, header: Dataset) -> Recording:
    relationship = header.get("PixelIntensityRelationship")
    if relationship in ("LOG", "DISP"):
        template = "The values are not proportional to the intensity (PixelIntensityRelationship is {}); check {data}"
        return recording.with_warning(Message(template, relationship))
    return replace(recording, intensity=True) if relationship == "LIN" else recording


def _with_orientation(recording: Recording, header: Dataset) -> Recording:
    """At a primary angle of 0 the source is behind the patient, and sees the patient's right on its right."""
    letters = [str(each)[:1] for each in header.get("PatientOrientation") or ()]
    if recording.angles is None or len(letters) != 2 or letters[0] not in _ACROSS or letters[1] not in ("F", "H"):
        return recording
    is_mirrored = np.cos(np.deg2rad(recording.angles[0] - _ACROSS[letters[0]])) < 0
    return replace(
        recording,
        mirrored=bool(is_mirrored),
        upside_down=letters[1] == "H",
        are_frames_mirrored=False,
        hints=replace(recording.hints, sense=True),
    )


def _one_series(headers: dict[Path, Dataset], name: str, key: str | None) -> list[Path]:
    """In the order of InstanceNumber, which the names need not have."""
    series: dict[str, list[Path]] = {}
    for path, header in headers.items():
        series.setdefault(str(header.get("SeriesInstanceUID")), []).append(path)
    chosen = [paths for paths in series.values() if key is None or paths[0].name.lower().startswith(key.lower())]
    if len(chosen) != 1:
        found = listing([f"{paths[0].name} ({len(paths)})" for paths in series.values()], 12)
        raise refusal("{} holds the DICOM series of {}; choose one by its first file's name with {key}", name, found)
    return sorted(chosen[0], key=lambda path: int(headers[path].get("InstanceNumber") or 0))


def read_series(files: Sequence[Path], name: str, key: str | None) -> Recording:
    every = {path: _header(path) for path in files}
    paths = _one_series(every, name, key)
    headers = [every[path] for path in paths]
    with warnings.catch_warnings(action="ignore"):
        stored = _stack(paths, headers, name)
        if stored.shape[0] == 1:
            raise InputError(f"{paths[0].name} is one radiograph; give the folder with all projections")
        recording = Recording("DICOM projections", stored, PROJECTIONS, files=tuple(paths))
        recording = _with_lengths(_with_values(recording, headers[0]), headers, name)
        return _with_orientation(_with_angles(recording, headers, name), headers[0])


def read_scan(path: Path, key: str | None) -> Recording:
    return read_series([path], path.name, None)


def read_arrays(path: Path) -> dict[str, Stored]:
    with warnings.catch_warnings(action="ignore"):
        return {"frames": _stack([path], [_header(path)], path.name)}
