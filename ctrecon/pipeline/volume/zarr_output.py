"""A volume as OME-Zarr. The group is the user's too: only the pyramid's arrays and two attributes are ctrecon's."""

import json
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ctrecon.output.images import Header
from ctrecon.pipeline.volume.pyramid import Level, coarser_levels, coarser_slices
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.pipeline.volume.zarr_slices import create_array, read_slices, write_slice
from ctrecon.runtime.files import remove, scratch_beside, write_text

_OME_UNITS = {"nm": "nanometer", "um": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"}
_MARK = "ctrecon-level"  # an attribute of each coarser array, since the user may have added arrays of any name
_OWN_IN_ARRAY = re.compile(r"\d+(/0(/0)?)?|(.*/)?\.[^/]*")  # the chunks, and hidden files


def _dataset(name: str, factors: Sequence[int], voxel_size: Sequence[float]) -> dict[str, Any]:
    """A coarse voxel lies in the middle of those that it is the mean of."""
    scale = np.multiply(voxel_size, factors)
    transformations = [{"type": "scale", "scale": scale.tolist()}]
    if max(factors) > 1:
        transformations.append({"type": "translation", "translation": ((scale - voxel_size) / 2).tolist()})
    return {"path": name, "coordinateTransformations": transformations}


def _ome_attributes(header: Header, levels: dict[str, Level]) -> dict[str, Any]:
    unit = {"unit": _OME_UNITS[header.unit]} if header.unit else {}
    voxel_size = header.record["voxel_size"]
    coarser = [_dataset(name, level.factors, voxel_size) for name, level in levels.items()]
    multiscale = {
        "version": "0.4",
        "name": "attenuation",
        "axes": [{"name": name, "type": "space"} | unit for name in "zyx"],
        "datasets": [_dataset("0", (1, 1, 1), voxel_size), *coarser],
        "type": "mean",
        "metadata": {"description": "Each level holds means over blocks of the one before."},
    }
    return {"multiscales": [multiscale], "ctrecon": header.record}


def group_attributes(path: Path) -> dict[str, Any]:
    return json.loads((path / ".zattrs").read_text(encoding="utf-8"))


def _is_coarser_level(folder: Path) -> bool:
    try:
        return _MARK in group_attributes(folder)
    except (OSError, ValueError, TypeError):
        return False


def _own_arrays(path: Path) -> list[Path]:
    return [entry for entry in sorted(path.glob("*")) if entry.name == "0" or _is_coarser_level(entry)]


def additions_to_arrays(path: Path) -> list[Path]:
    entries = ((array, entry) for array in _own_arrays(path) for entry in array.rglob("*"))
    return [entry for array, entry in entries if not _OWN_IN_ARRAY.fullmatch(entry.relative_to(array).as_posix())]


def has_additions(path: Path) -> bool:
    others = set(path.iterdir()) - {*_own_arrays(path), path / ".zattrs", path / ".zgroup"}
    attributes = set(group_attributes(path)) - {"multiscales", "ctrecon"}
    return bool(others or attributes or additions_to_arrays(path))


def _named_levels(path: Path, header: Header) -> dict[str, Level]:
    """By their numbers, unless the user has taken those names."""
    taken = {entry.name for entry in path.glob("*")} - {array.name for array in _own_arrays(path)}
    named = {}
    for number, level in enumerate(coarser_levels(header.record["shape"], header.record["voxel_size"]), 1):
        name = str(number)
        while name in taken:
            name = f"s{name}"
        named[name] = level
    return named


def _write_levels(built: Path, shape: tuple[int, ...], levels: dict[str, Level]) -> None:
    finer = built / "0"
    for number, (name, level) in enumerate(levels.items(), 1):
        create_array(built / name, level.shape, {_MARK: number})
        for index, image in enumerate(coarser_slices(read_slices(finer, shape), level.shape[0] < shape[0])):
            write_slice(built / name, index, image)
        finer = built / name
        shape = level.shape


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


def _swap_arrays(path: Path, built: Path) -> None:
    """The user's files never move, so a kill cannot lose them. Meanwhile the group says that it is incomplete."""
    earlier = group_attributes(path)
    own = group_attributes(built)
    arrays = _own_arrays(built)
    for array in arrays:
        if (path / array.name / ".zattrs").is_file():
            write_text(array / ".zattrs", (path / array.name / ".zattrs").read_text(encoding="utf-8"))
    write_text(path / ".zattrs", json.dumps(earlier | {"ctrecon": own["ctrecon"] | {"complete": False}}, indent=2))
    (built / "replaced").mkdir()
    for array in _own_arrays(path):
        array.replace(built / "replaced" / array.name)
    for array in arrays:
        array.replace(path / array.name)
    write_text(path / ".zattrs", json.dumps(earlier | own, indent=2))
    if (path / ".zmetadata").is_file():  # a summary of the attributes, which readers prefer to them
        zarr.consolidate_metadata(path, zarr_format=2)


def write_zarr(path: Path, workspace: Workspace, header: Header) -> None:
    """Built out of sight, from links to the workspace's chunks, and then renamed."""
    path = path.resolve()
    built = workspace.folder / "export" if workspace.folder.parent == path.parent else scratch_beside(path)
    levels = _named_levels(path, header)
    remove(built)
    try:
        zarr.create_group(built, zarr_format=2, attributes=_ome_attributes(header, levels))
        _link_or_copy(workspace.array_folder, built / "0")
        _write_levels(built, tuple(header.record["shape"]), levels)
        if (path / ".zattrs").is_file():
            _swap_arrays(path, built)
        else:
            with suppress(FileNotFoundError):
                path.rmdir()
            built.replace(path)
    finally:
        remove(built)
