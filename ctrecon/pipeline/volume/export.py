"""From the workspace to the outputs, each with the voxel size and the record of how it was made."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import zarr

from ctrecon.formats.sidecar import sidecar_path
from ctrecon.model.errors import InputError
from ctrecon.output.images import Calibration, tiff_record, write_stack
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.runtime.files import suffix, write_text

FORMAT = "ctrecon-volume"
VERSION = 1
_OME_UNITS = {"nm": "nanometer", "um": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"}


def stored_record(path: Path) -> dict[str, Any] | None:
    """The record in a volume that ctrecon wrote; None for anything else."""
    try:
        if suffix(path) == ".zarr":
            record = json.loads((path / ".zattrs").read_text(encoding="utf-8"))["ctrecon"]
        elif suffix(path) == ".npy":
            record = json.loads(sidecar_path(path).read_text(encoding="utf-8"))
        else:
            record = tiff_record(path)
        return record if path.exists() and record["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def require_replaceable(path: Path) -> None:
    """A .zarr output takes the place of a whole folder, so that must be an earlier output."""
    if suffix(path) == ".zarr" and path.is_dir() and any(path.iterdir()) and stored_record(path) is None:
        raise InputError(f"{path} is a folder that ctrecon did not write; move it, or change -o")


def incomplete_name(path: Path) -> Path:
    return path.with_name(f"{path.stem}.incomplete{path.suffix}")


def _ome_attributes(calibration: Calibration) -> dict[str, Any]:
    unit = {"unit": _OME_UNITS[calibration.unit]} if calibration.unit else {}
    scale = {"type": "scale", "scale": [calibration.slice_pitch, calibration.pixel_size, calibration.pixel_size]}
    multiscale = {
        "version": "0.4",
        "name": "attenuation",
        "axes": [{"name": name, "type": "space"} | unit for name in "zyx"],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    return {"multiscales": [multiscale], "ctrecon": calibration.record}


def _write_zarr(path: Path, workspace: Workspace, calibration: Calibration) -> None:
    """Built out of sight, from links to the workspace's chunks, and then renamed."""

    def link_or_copy(source: str, target: str) -> None:
        try:
            Path(target).hardlink_to(source)
        except OSError:
            shutil.copyfile(source, target)

    path = path.resolve()
    scratch = Workspace.beside(path)
    built = scratch.folder / "export"
    replaced = scratch.folder / "replaced"
    for leftover in built, replaced:
        shutil.rmtree(leftover, ignore_errors=True)
    zarr.create_group(built, zarr_format=2, attributes=_ome_attributes(calibration))
    shutil.copytree(workspace.array_folder, built / "0", copy_function=link_or_copy)
    if path.exists():
        path.replace(replaced)
    built.replace(path)
    if scratch != workspace:
        scratch.clear()


def export(paths: Sequence[Path], workspace: Workspace, calibration: Calibration) -> None:
    shape = tuple(calibration.record["shape"])
    for path in paths:
        if suffix(path) == ".zarr":
            _write_zarr(path, workspace, calibration)
        elif suffix(path) == ".png":
            from ctrecon.output.plots import plot_cuts

            plot_cuts(path, workspace.slices(shape), shape, calibration)
        else:
            write_stack(path, workspace.slices(shape), shape, calibration)
        if suffix(path) == ".npy":
            write_text(sidecar_path(path), json.dumps(calibration.record, indent=1))
