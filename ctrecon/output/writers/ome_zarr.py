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

from ctrecon.output.pyramid import Level, coarser_levels, coarser_slices
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.output.zarr_slices import FLOATS, chunk_path, create_array, read_chunk, write_chunk
from ctrecon.runtime.files import remove, write_text

_OME_UNITS = {"nm": "nanometer", "um": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"}
_MARK = "ctrecon-level"  # an attribute of each coarser array, since the user may have added arrays of any name
_OWN_IN_ARRAY = re.compile(r"\d+(/\d+)?(/0){0,2}|(.*/)?\.[^/]*")  # the chunks, and hidden files


def _voxel_size(volume: Volume) -> list[float]:
    return [volume.slice_pitch, volume.pixel_size, volume.pixel_size]


def _dataset(name: str, factors: Sequence[int], volume: Volume) -> dict[str, Any]:
    """A coarse voxel lies in the middle of those that it is the mean of."""
    time = [1.0] * (len(volume.stack_shape) - 3)
    finest = np.array([*time, *_voxel_size(volume)])
    scale = finest * [*time, *factors]
    transformations = [{"type": "scale", "scale": scale.tolist()}]
    if max(factors) > 1:
        transformations.append({"type": "translation", "translation": ((scale - finest) / 2).tolist()})
    return {"path": name, "coordinateTransformations": transformations}


def _ome_attributes(volume: Volume, levels: dict[str, Level]) -> dict[str, Any]:
    unit = {"unit": _OME_UNITS[volume.unit]} if volume.unit else {}
    axes = [{"name": "t", "type": "time"}, *({"name": name, "type": "space"} | unit for name in "zyx")]
    coarser = [_dataset(name, level.factors, volume) for name, level in levels.items()]
    multiscale = {
        "version": "0.4",
        "name": "HU" if volume.grey.water else "attenuation",
        "axes": axes[-len(volume.stack_shape) :],
        "datasets": [_dataset("0", (1, 1, 1), volume), *coarser],
        "type": "mean",
        "metadata": {"description": "Each level holds means over blocks of the one before."},
    }
    return {"multiscales": [multiscale], "ctrecon": volume.full_record}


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


def _named_levels(path: Path, volume: Volume) -> dict[str, Level]:
    """By their numbers, unless the user has taken those names."""
    taken = {entry.name for entry in path.glob("*")} - {array.name for array in _own_arrays(path)}
    named = {}
    for number, level in enumerate(coarser_levels(volume.stack_shape[-3:], _voxel_size(volume)), 1):
        name = str(number)
        while name in taken:
            name = f"s{name}"
        named[name] = level
    return named


def _link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def _write_finest(folder: Path, volume: Volume) -> None:
    grey = volume.grey
    create_array(folder, volume.stack_shape, grey.dtype)
    for place, index in enumerate(np.ndindex(volume.stack_shape[:-2])):
        if grey.is_plain and volume.chunks and volume.chunks[place].exists():
            _link_or_copy(volume.chunks[place], chunk_path(folder, *index))
        else:
            write_chunk(chunk_path(folder, *index), grey.stored(volume.attenuation(place)), grey.dtype)


def _write_coarser(folder: Path, level: Level, finer: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """``shape`` is that of the ``finer`` array."""
    for step in np.ndindex(shape[:-3]):
        images = (read_chunk(chunk_path(finer, *step, index), shape[-2:], dtype) for index in range(shape[-3]))
        for index, image in enumerate(coarser_slices(images, level.shape[0] < shape[-3])):
            write_chunk(chunk_path(folder, *step, index), image if dtype == FLOATS else np.rint(image), dtype)


def _write_levels(built: Path, volume: Volume, levels: dict[str, Level]) -> None:
    finer = built / "0"
    shape = volume.stack_shape
    dtype = volume.grey.dtype
    _write_finest(finer, volume)
    for number, (name, level) in enumerate(levels.items(), 1):
        own_shape = *shape[:-3], *level.shape
        create_array(built / name, own_shape, dtype, {_MARK: number})
        _write_coarser(built / name, level, finer, shape, dtype)
        finer = built / name
        shape = own_shape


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


def write(path: Path, volume: Volume) -> None:
    """Built out of sight, if possible from links to the volume's chunks, and then renamed."""
    path = path.resolve()
    built = volume.scratch_for(path)
    levels = _named_levels(path, volume)
    remove(built)
    try:
        zarr.create_group(built, zarr_format=2, attributes=_ome_attributes(volume, levels))
        _write_levels(built, volume, levels)
        if (path / ".zattrs").is_file():
            _swap_arrays(path, built)
        else:
            with suppress(FileNotFoundError):
                path.rmdir()
            built.replace(path)
    finally:
        remove(built)


def read_record(path: Path) -> Any:
    return group_attributes(path)["ctrecon"]


def slice_reader(path: Path) -> SliceReader:
    array = zarr.open_array(path / "0", mode="r", zarr_format=2)
    return lambda place: np.asarray(array[tuple(map(int, np.unravel_index(place, array.shape[:-2])))])
