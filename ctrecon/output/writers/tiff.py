"""TIFF: an ImageJ stack or hyperstack, and from 4 GB an OME BigTIFF."""

import json
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ctrecon.formats.tiff_pages import described_in
from ctrecon.model.arrays import Array
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import whole_file

CLASSIC_TIFF_BYTES = 2**32 - 2**26  # what 32-bit offsets reach, less room for the tags
_STRAIGHT_LINE = 0  # ImageJ's number for that calibration function


def _ome_metadata(volume: Volume, pixel: float, pitch: float) -> dict[str, Any]:
    metadata: dict[str, Any] = {"Creator": volume.software, "Description": volume.record_text}
    if volume.unit:
        for axis, length in ("X", pixel), ("Y", pixel), ("Z", pitch):
            metadata[f"PhysicalSize{axis}"] = length
            metadata[f"PhysicalSize{axis}Unit"] = "\u00b5m"
    return metadata


def _imagej_metadata(volume: Volume, pitch: float) -> dict[str, Any]:
    metadata: dict[str, Any] = {"Info": volume.record_text, "unit": "micron" if volume.unit else "pixel"}
    if len(volume.shape) > 2 or "slice" in volume.record:
        metadata["spacing"] = pitch
    grey = volume.grey
    if grey.bits:
        metadata |= {"cf": _STRAIGHT_LINE, "c0": grey.intercept, "c1": grey.slope, "vunit": grey.quantity(volume.unit)}
    return metadata


def write_pages(path: Path, volume: Volume, pages: Iterator[Array] | None) -> int:
    """Without ``pages`` their room is left empty. Returns where it begins."""
    # Bio-Formats takes ImageJ's spacing as micrometres, whatever the unit. So all lengths are, and the tags name none.
    factor = volume.millimetres * 1000 if volume.unit else 1.0
    pixel = volume.pixel_size * factor
    pitch = volume.slice_pitch * factor
    density = float(np.clip(1 / pixel, 1e-9, 4e9))  # the tag is a ratio of 32-bit integers
    # ImageJ's description is not defined for BigTIFF, which Fiji opens as OME-TIFF.
    big = volume.grey.dtype.itemsize * prod(volume.shape) > CLASSIC_TIFF_BYTES
    metadata = _ome_metadata(volume, pixel, pitch) if big else _imagej_metadata(volume, pitch)
    with tifffile.TiffWriter(path, bigtiff=big, ome=big, imagej=not big, byteorder="<") as writer:
        place = writer.write(
            pages,
            shape=volume.shape,
            dtype=volume.grey.dtype,
            photometric="minisblack",
            software=volume.software,
            resolution=(density, density),
            resolutionunit="NONE",
            metadata={"axes": "TZYX"[-len(volume.shape) :], **metadata},
            returnoffset=True,
        )
    assert place is not None
    return place[0]


def write(path: Path, volume: Volume) -> None:
    with whole_file(path) as scratch:
        write_pages(scratch, volume, volume.stored_slices())


def read_record(path: Path) -> Any:
    with tifffile.TiffFile(path) as file:
        return json.loads(described_in(file))


def slice_reader(path: Path) -> SliceReader:
    return lambda place: tifffile.imread(path, key=place)
