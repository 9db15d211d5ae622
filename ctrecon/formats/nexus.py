"""NXtomo and other NeXus files, in which a key says what each frame is."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.hdf5_datasets import Catalogue, Dataset, Surroundings, top_group, with_angles
from ctrecon.formats.recording import Field, Recording
from ctrecon.formats.stored import read_whole
from ctrecon.formats.words import angle_unit_in, leaf, names_angles
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError

_PROJECTION = 0
_FLAT = 1
_DARK = 2
_ALIGNMENT = -1


def _roles(around: Surroundings, per_frame: list[Dataset]) -> Array:
    scan = around.scan
    keys = around.nearest(item for item in per_frame if leaf(item.name) == "image_key")
    if keys is None:
        raise InputError(
            f"image_key in {scan.path.name} does not have the {scan.shape[0]} entries of {scan.name}; correct it"
        )
    roles = read_whole(keys).astype(int)
    control = around.nearest(item for item in per_frame if leaf(item.name) == "image_key_control")
    if control:
        roles[read_whole(control) == _ALIGNMENT] = _ALIGNMENT
    if _PROJECTION not in roles:
        raise InputError(f"image_key in {scan.path.name} marks no frame as a projection; give the file with the scan")
    return roles


def _fields(scan: Dataset, chosen: Array) -> tuple[Field, ...]:
    return (Field(scan.path.name, scan, PROJECTIONS, chosen),) if chosen.any() else ()


def _detector_rotation(around: Surroundings) -> Array:
    """The product of the rotations in the detector's ``transformations``."""
    from scipy.spatial.transform import Rotation

    groups = {posixpath.dirname(name) + "/transformations" for name in around.names}
    matrix = np.eye(3)
    for item in around.datasets:
        if posixpath.dirname(item.name) not in groups or item.attributes.get("transformation_type") != "rotation":
            continue
        axis = np.array(item.attributes.get("vector", "0").split(":"), float)
        if axis.size != 3 or not axis.any() or 0 in item.shape:
            continue
        angle = float(read_whole(item).flat[0])
        in_degrees = angle_unit_in(item.units) != "radians"
        matrix = matrix @ Rotation.from_rotvec(angle * axis / np.linalg.norm(axis), degrees=in_degrees).as_matrix()
    return matrix


def _detector_axes(entry: Mapping[str, str]) -> list[int]:
    """Which of x, y and z run across and up the detector. Before version 2, ESRF's files had the beam along x."""
    system = entry.get("NeXus_Coordinate_System")
    is_old = system is None and re.match(r"[01](\.|$)", entry.get("version", "")) is not None
    return [1, 2] if is_old or (system or "").upper() == "ESRF" else [0, 1]


def _with_flips(recording: Recording, around: Surroundings, entry: Mapping[str, str]) -> Recording:
    across, up = np.ones(2)
    if any("/transformations/" in item.name for item in around.datasets):
        across, up = np.diag(_detector_rotation(around))[_detector_axes(entry)]
    if min(abs(across), abs(up)) < 0.99:
        doubt = (
            "The file rotates the detector by an angle other than 180 degrees, which is not applied; check the image"
        )
        return recording.with_warning(doubt)
    x_flipped, _ = around.constant("x_flipped") or (0, "")
    y_flipped, _ = around.constant("y_flipped") or (0, "")
    mirrored = bool(across < 0 or x_flipped)
    upside_down = bool(up < 0 or y_flipped)
    flips = [name for name, done in (("left to right", mirrored), ("top to bottom", upside_down)) if done]
    if not flips:
        return recording
    remark = f"The frames are flipped {' and '.join(flips)}, as the file says of its detector"
    return replace(recording, mirrored=mirrored, upside_down=upside_down, remarks=(*recording.remarks, remark))


def _pixel_size(around: Surroundings, axis: str) -> float | None:
    """At the sample, where the file has that as well as the detector's own."""
    name = f"{axis}_pixel_size"
    return around.length(f"sample/{name}", f"{axis}_magnified_pixel_size", f"actual_pixel_size_{axis}", name)


def with_detector(recording: Recording, around: Surroundings, catalogue: Catalogue) -> Recording:
    recording = _with_flips(recording, around, catalogue.groups.get(top_group(around.scan.name), {}))
    return recording.with_pixels(_pixel_size(around, "x"), _pixel_size(around, "y"))


def read_nexus(around: Surroundings) -> Recording:
    scan = around.scan
    per_frame = [item for item in around.datasets if item.shape == scan.shape[:1]]
    roles = _roles(around, per_frame)
    recording = Recording(
        f"NeXus, {scan.name}",
        scan,
        PROJECTIONS,
        projections=np.flatnonzero(roles == _PROJECTION),
        flats=_fields(scan, roles == _FLAT),
        darks=_fields(scan, roles == _DARK),
    )
    angles = [item for item in per_frame if leaf(item.name) == "rotation_angle"]
    angles = angles or [item for item in per_frame if names_angles("_".join(item.name.split("/")[-2:]))]
    return with_angles(recording, around.nearest(angles))
