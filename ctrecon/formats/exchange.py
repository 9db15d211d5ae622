"""Data Exchange, the HDF5 layout of the Advanced Photon Source."""

from dataclasses import replace

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.formats.hdf5_datasets import Dataset, Surroundings, with_angles
from ctrecon.formats.recording import Field, Recording
from ctrecon.formats.words import angle_unit_in
from ctrecon.model.messages import Message

_AXIS_NAMES = {"theta": "views", "y": "slices", "x": "bins"}


def _axes(dataset: Dataset) -> tuple[str, ...]:
    """The attribute belongs to each dataset: the flats need not be in the scan's order."""
    names = dataset.attributes.get("axes", "").split(":")
    stated = tuple(_AXIS_NAMES.get(name.strip().split("_")[0], "") for name in names)
    default = PROJECTIONS if len(dataset.shape) == 3 else SINOGRAM
    return stated if sorted(stated) == sorted(default) else default


def _beside(around: Surroundings, name: str) -> Dataset | None:
    wanted = around.scan.name.removesuffix("data") + name
    return next((item for item in around.datasets if item.name == wanted and 0 not in item.shape), None)


def _fields(around: Surroundings, name: str) -> tuple[Field, ...]:
    found = _beside(around, name)
    if found is None:
        return ()
    return (Field(f"{name} in {found.path.name}", found, _axes(found) if len(found.shape) == 3 else None),)


def _number(around: Surroundings, ending: str) -> float | None:
    found = around.constant(ending)
    return found[0] if found else None


def _with_planned_angles(recording: Recording, around: Surroundings, views: int) -> Recording:
    """From the plan of the acquisition, where the angles themselves were not recorded."""
    step = around.constant("rotation/rotation_step")
    if step is None or not step[0]:
        return recording
    angles = (_number(around, "rotation/rotation_start") or 0.0) + step[0] * np.arange(views)
    planned = _number(around, "rotation/num_angles")
    warnings = recording.warnings
    if planned not in (None, views):
        warnings += (
            Message(
                "The angles may be wrong: {:g} views were planned and the file has {}; if any were dropped, give "
                "{angles}",
                planned,
                views,
            ),
        )
    remark = Message(
        "The angles, {:g} to {:g}, are those planned under /process. To use others, give {angles}",
        angles[0],
        angles[-1],
    )
    unit = angle_unit_in(step[1]) or "degrees"
    return replace(recording, angles=angles, angle_unit=unit, remarks=(remark,), warnings=warnings)


def _pixel_size(around: Surroundings, axis: str) -> float | None:
    """At the sample. The camera's own pixels count only with the magnification of its lens."""
    at_the_sample = around.length("objective/resolution", f"actual_pixel_size_{axis}")
    camera = around.length(f"detector/pixel_size_{axis}", "detector/pixel_size", f"{axis}_pixel_size")
    magnification = _number(around, "objective/magnification") or _number(around, "objective/camera_objective")
    if at_the_sample is None and camera and magnification and magnification > 0:
        return camera / magnification
    return at_the_sample or around.length(f"{axis}_pixel_size")


def read_exchange(around: Surroundings) -> Recording:
    scan = around.scan
    axes = _axes(scan)
    recording = Recording(
        "Data Exchange",
        scan,
        axes,
        flats=_fields(around, "data_white"),
        darks=_fields(around, "data_dark"),
        flat_level=_number(around, "flat_fields/flat_field_value"),
        dark_level=_number(around, "dark_fields/dark_field_value"),
    )
    recording = with_angles(recording, _beside(around, "theta"))
    if recording.angles is None or not np.ptp(recording.angles):
        recording = _with_planned_angles(recording, around, scan.shape[axes.index("views")])
    return recording.with_pixels(_pixel_size(around, "x"), _pixel_size(around, "y"))
