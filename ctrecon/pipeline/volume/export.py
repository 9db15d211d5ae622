"""From the workspace to the outputs, each with the voxel size and the record of how it was made."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.formats.sidecar import sidecar_path
from ctrecon.formats.table import format_of
from ctrecon.model.errors import refusal
from ctrecon.output.files import require_own_json
from ctrecon.output.images import Header, tiff_record, write_stack
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.pipeline.volume.zarr_output import additions_to_arrays, group_attributes, has_additions, write_zarr
from ctrecon.runtime.files import remove, suffix, write_text

FORMAT = "ctrecon-volume"
VERSION = 1
_WITH_SIDECAR = (".npy", ".mrc")  # they have no room for the record


def stored_record(path: Path) -> dict[str, Any] | None:
    """The record in a volume that ctrecon wrote; None for anything else."""
    try:
        if suffix(path) == ".zarr":
            record = group_attributes(path)["ctrecon"]
        elif suffix(path) in _WITH_SIDECAR:
            record = json.loads(sidecar_path(path).read_text(encoding="utf-8"))
            stored = format_of(path).read_arrays(path)["array"]
            if [1, *stored.shape][-3:] != record["shape"]:  # the array was replaced, and its record left
                return None
        else:
            record = tiff_record(path)
        return record if record["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def require_replaceable(path: Path) -> None:
    """Refuse to destroy what the user did not name and ctrecon did not write."""
    if suffix(path) in _WITH_SIDECAR:
        require_own_json(sidecar_path(path))
    if suffix(path) != ".zarr" or not path.is_dir() or not any(path.iterdir()):
        return
    if stored_record(path) is None:
        raise refusal("{} is a folder that ctrecon did not write; move it, or change {output}", path)
    additions = additions_to_arrays(path)
    if additions:
        raise refusal("{} lies inside an array that would be replaced; move it, or change {output}", additions[0])


def incomplete_name(path: Path) -> Path:
    return path.with_name(f"{path.stem}.incomplete{path.suffix}")


def remove_incomplete(paths: Sequence[Path]) -> None:
    """The stand-ins for these outputs that an earlier run left, unless the user has added to them."""
    for path in map(incomplete_name, paths):
        if suffix(path) == ".png":
            is_ours = is_own_picture(path)
        else:
            record = stored_record(path)
            is_ours = record is not None and not record["complete"]
        if not is_ours or (path.is_dir() and has_additions(path)):
            continue
        remove(path)
        if suffix(path) in _WITH_SIDECAR:
            remove(sidecar_path(path))


def export(paths: Sequence[Path], workspace: Workspace, header: Header) -> None:
    shape = tuple(header.record["shape"])
    for path in paths:
        if suffix(path) == ".zarr":
            write_zarr(path, workspace, header)
        elif suffix(path) == ".png":
            from ctrecon.output.plots import plot_cuts

            plot_cuts(path, workspace.slices(shape), shape, header)
        else:
            write_stack(path, workspace.slices(shape), shape, header)
        if suffix(path) in _WITH_SIDECAR:
            write_text(sidecar_path(path), json.dumps(header.record, indent=1))
