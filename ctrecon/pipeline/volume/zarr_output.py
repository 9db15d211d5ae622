"""A volume as OME-Zarr. The group is the user's too: only the array ``0`` and two attributes are ctrecon's."""

import json
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import zarr

from ctrecon.output.images import Calibration
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.runtime.files import remove, scratch_beside, write_text

_OME_UNITS = {"nm": "nanometer", "um": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"}
_OWN_IN_ARRAY = re.compile(r"\d+(/0(/0)?)?|(.*/)?\.[^/]*")  # the chunks, and hidden files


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


def group_attributes(path: Path) -> dict[str, Any]:
    return json.loads((path / ".zattrs").read_text(encoding="utf-8"))


def additions_to_array(path: Path) -> list[Path]:
    array = path / "0"
    return [entry for entry in array.rglob("*") if not _OWN_IN_ARRAY.fullmatch(entry.relative_to(array).as_posix())]


def has_additions(path: Path) -> bool:
    names = {entry.name for entry in path.iterdir()} - {"0", ".zattrs", ".zgroup"}
    attributes = set(group_attributes(path)) - {"multiscales", "ctrecon"}
    return bool(names or attributes or additions_to_array(path))


def _link_or_copy(source: Path, target: Path) -> None:
    target.mkdir()
    for entry in source.iterdir():
        if entry.is_dir():
            _link_or_copy(entry, target / entry.name)
            continue
        try:
            (target / entry.name).hardlink_to(entry)
        except OSError:
            shutil.copyfile(entry, target / entry.name)


def _swap_array(path: Path, built: Path) -> None:
    """The user's files never move, so a kill cannot lose them. Meanwhile the group says that it is incomplete."""
    earlier = group_attributes(path)
    own = group_attributes(built)
    if (path / "0" / ".zattrs").is_file():
        write_text(built / "0" / ".zattrs", (path / "0" / ".zattrs").read_text(encoding="utf-8"))
    write_text(path / ".zattrs", json.dumps(earlier | {"ctrecon": own["ctrecon"] | {"complete": False}}, indent=2))
    if (path / "0").exists():
        (path / "0").replace(built / "replaced")
    (built / "0").replace(path / "0")
    write_text(path / ".zattrs", json.dumps(earlier | own, indent=2))
    if (path / ".zmetadata").is_file():  # a summary of the attributes, which readers prefer to them
        zarr.consolidate_metadata(path, zarr_format=2)


def write_zarr(path: Path, workspace: Workspace, calibration: Calibration) -> None:
    """Built out of sight, from links to the workspace's chunks, and then renamed."""
    path = path.resolve()
    built = workspace.folder / "export" if workspace.folder.parent == path.parent else scratch_beside(path)
    remove(built)
    try:
        zarr.create_group(built, zarr_format=2, attributes=_ome_attributes(calibration))
        _link_or_copy(workspace.array_folder, built / "0")
        if (path / ".zattrs").is_file():
            _swap_array(path, built)
        else:
            with suppress(FileNotFoundError):
                path.rmdir()
            built.replace(path)
    finally:
        remove(built)
