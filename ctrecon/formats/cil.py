"""The NeXus files of the Core Imaging Library, which name their axes and state the beam as points in space."""

from dataclasses import replace

import numpy as np

from ctrecon.formats.hdf5_datasets import Surroundings
from ctrecon.formats.recording import Recording
from ctrecon.formats.scanners import facts
from ctrecon.formats.settings_file import Number
from ctrecon.formats.stored import read_whole
from ctrecon.formats.words import angle_unit_in
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError

_AXES = {"angle": "views", "vertical": "slices", "channel": "slices", "horizontal": "bins"}


def is_from_cil(around: Surroundings) -> bool:
    return bool(around.ending_in("config/angles") and around.ending_in("config/detector/position"))


def _vector(around: Surroundings, name: str, usual: tuple[float, float, float]) -> Array:
    """A point in a plane has no z."""
    found = around.nearest(around.ending_in(f"config/{name}"))
    if found is None:
        return np.array(usual, float)
    values = read_whole(found).astype(float) if found.shape in ((2,), (3,)) else np.full(3, np.nan)
    if not np.isfinite(values).all():
        raise InputError(f"{found.name} in {found.path.name} is not two or three numbers; save the scan again")
    return np.append(values, 0.0)[:3]


def _direction(vector: Array, name: str) -> Array:
    if not vector.any():
        raise InputError(f"{name} states a beam or an axis with no direction; save the scan again")
    return vector / np.linalg.norm(vector)


def read_cil(around: Surroundings) -> Recording:
    scan = around.scan
    name = scan.path.name
    stated = scan.all_attributes()
    labels = [stated.get(f"dim{place}", "") for place in range(len(scan.shape))]
    axes = tuple(_AXES.get(label, "") for label in labels)
    if set(axes) - {"slices"} != {"views", "bins"} or len(set(axes)) < len(axes):
        raise InputError(f"{name} has the axes {', '.join(labels)}; save it with angle and horizontal among them")
    recording = Recording(f"CIL's NeXus, {scan.name}", scan, axes, rows_are_channels="channel" in labels)

    is_cone = stated.get("geometry") == "cone"
    origin = _vector(around, "rotation_axis/position", (0, 0, 0))
    axis = _direction(_vector(around, "rotation_axis/direction", (0, 0, 1)), name)
    source = _vector(around, "source/position", (0, 0, 0))
    detector = _vector(around, "detector/position", (0, 0, 0))
    across = _direction(_vector(around, "detector/direction_x", (1, 0, 0)), name)
    up = _direction(_vector(around, "detector/direction_y", (0, 0, 1)), name)
    forwards = _direction(np.cross(up, across) if is_cone else _vector(around, "ray/direction", (0, 1, 0)), name)
    width = float(stated.get("pixel_size_h", 1))
    height = float(stated.get("pixel_size_v", width))
    recording = replace(recording, bin_width=width, slice_pitch=height)
    if is_cone:
        forwards *= np.sign(forwards @ (detector - source))
        near, far = (Number(float(forwards @ (point - source)), "the positions") for point in (origin, detector))
        pitches = Number(width, "pixel_size_h"), Number(height, "pixel_size_v")
        recording = replace(facts.with_cone(recording, name, near, far, *pitches), cone="vertical" in labels)
    if is_cone and axes == ("views", "slices", "bins") and "vertical" in labels:
        recording = facts.with_row_offset(recording, float(up @ (source - detector)) / height, "those positions")
    lean = float(np.rad2deg(np.arcsin(np.clip(forwards @ axis, -1, 1))))
    recording = facts.with_axis_tilt(recording, Number(lean, "the direction of the axis"))

    angles = around.ending_in("config/angles")[0]
    of_angles = angles.all_attributes()
    turned = read_whole(angles).ravel() + float(of_angles.get("initial_angle", 0))
    degrees = np.rad2deg(turned) if angle_unit_in(of_angles.get("angle_unit", "")) == "radians" else turned
    is_mirrored = (np.cross(across, forwards) @ axis < 0) != ("right" in stated.get("panel_origin", ""))
    return facts.with_angles(recording, degrees if is_mirrored else -degrees, "config/angles")
