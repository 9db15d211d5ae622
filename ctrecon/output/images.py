"""An image or a stack of them as PNG, TIFF, MRC or .npy. Stacks are streamed, a slice at a time."""

import json
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.estimates.grey import as_png
from ctrecon.formats.own_pictures import MARK
from ctrecon.model.arrays import Array
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.runtime.files import suffix, whole_file

CLASSIC_TIFF_BYTES = 2**32 - 2**26  # what 32-bit offsets reach, less room for the tags
_ANGSTROMS_IN_MM = 1e7


@dataclass(frozen=True)
class Header:
    """What is stored beside the values. Without a unit, lengths are in bin widths."""

    pixel_size: float = 1.0
    unit: str | None = None
    slice_pitch: float = 1.0
    record: dict[str, Any] = field(default_factory=dict)

    @property
    def software(self) -> str:
        """A simulated scan or a phantom has no record, and may serve as an input."""
        return MARK if self.record else "ctrecon"


def _tiff_metadata(dimensions: int, big: bool, pixel: float, pitch: float, header: Header) -> dict[str, Any]:
    """Lengths are in centimetres, if the header has a unit."""
    record = json.dumps(header.record)
    metadata: dict[str, Any] = {"axes": "ZYX" if dimensions == 3 else "YX"}
    if big:  # ImageJ's description is not defined for BigTIFF, which Fiji opens as OME-TIFF
        metadata["Description"] = record
        if header.unit:
            for axis, length in ("X", pixel), ("Y", pixel), ("Z", pitch):
                metadata[f"PhysicalSize{axis}"] = length
                metadata[f"PhysicalSize{axis}Unit"] = "cm"
        return metadata
    metadata["Info"] = record
    metadata["unit"] = "cm" if header.unit else "pixel"
    if dimensions == 3:
        metadata["spacing"] = pitch
    return metadata


def _write_tiff(path: Path, slices: Iterable[Array], shape: tuple[int, ...], header: Header) -> None:
    import tifffile

    # TIFF's own metric unit is the centimetre. The description uses it too, so that every reader agrees.
    factor = UNITS_IN_MM[header.unit] / 10 if header.unit else 1.0
    pixel = header.pixel_size * factor
    pitch = header.slice_pitch * factor
    big = 4 * prod(shape) > CLASSIC_TIFF_BYTES
    density = float(np.clip(1 / pixel, 1e-9, 4e9))  # the tag is a ratio of 32-bit integers
    with tifffile.TiffWriter(path, bigtiff=big, ome=big, imagej=not big) as writer:
        writer.write(
            (np.asarray(image, np.float32) for image in slices),
            shape=shape,
            dtype=np.float32,
            photometric="minisblack",
            software=header.software,
            resolution=(density, density),
            resolutionunit="CENTIMETER" if header.unit else "NONE",
            metadata=_tiff_metadata(len(shape), big, pixel, pitch, header),
        )


def tiff_record(path: Path) -> dict[str, Any]:
    """The record that `write_stack` stored in a TIFF."""
    import tifffile

    try:
        file = tifffile.TiffFile(path)
    except (tifffile.TiffFileError, struct.error) as error:
        raise ValueError(f"{path.name} is no TIFF") from error
    with file:
        if file.is_ome:
            return json.loads(tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]["Description"])
        return json.loads((file.imagej_metadata or {})["Info"])


def _write_npy(path: Path, slices: Iterable[Array], shape: tuple[int, ...]) -> None:
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for image in slices:
            file.write(np.ascontiguousarray(image, "<f4").data)


def _write_mrc(path: Path, slices: Iterable[Array], shape: tuple[int, ...], header: Header) -> None:
    from ctrecon.output.mrc_stack import write_mrc

    factor = UNITS_IN_MM[header.unit] * _ANGSTROMS_IN_MM if header.unit else 1.0
    pixel = header.pixel_size * factor
    write_mrc(path, slices, shape, (pixel, pixel, header.slice_pitch * factor), header.software)


def write_stack(path: Path, slices: Iterable[Array], shape: tuple[int, ...], header: Header) -> None:
    """Write true values in single precision, as .npy, MRC or TIFF."""
    with whole_file(path) as scratch:
        if suffix(path) == ".npy":
            _write_npy(scratch, slices, shape)
        elif suffix(path) == ".mrc":
            _write_mrc(scratch, slices, shape, header)
        else:
            _write_tiff(scratch, slices, shape, header)


def write_image(path: Path, image: Array, header: Header | None = None, clipped: float = 0.001) -> None:
    """A PNG is for looking at: 8 bits, with the share ``clipped`` of the pixels beyond black and beyond white."""
    header = header or Header()
    if suffix(path) == ".png":
        with whole_file(path) as scratch:
            scratch.write_bytes(as_png(image, clipped, header.software))
    else:
        write_stack(path, [image] if image.ndim == 2 else image, image.shape, header)
