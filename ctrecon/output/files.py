"""Where outputs may go."""

import json
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.model.errors import InputError, refusal
from ctrecon.runtime.files import scratch_beside, suffix

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".npy", ".mrc")
VOLUME_SUFFIXES = (*IMAGE_SUFFIXES, ".zarr")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def _require_writable(path: Path) -> None:
    target = path.resolve()
    if not target.parent.is_dir():
        raise refusal("{} cannot be written: there is no folder {}; create it, or change {output}", path, path.parent)
    if target.exists() and not (target.is_dir() if suffix(path) == ".zarr" else target.is_file()):
        raise refusal("{} cannot be written: something of another kind has that name; change {output}", path)
    if target.exists() and not os.access(target, os.W_OK):
        raise refusal("{} is write-protected; change {output}", path)
    probe = scratch_beside(target)
    probe.touch()
    probe.unlink()


def _name_pattern(path: Path) -> str:
    return re.sub(r"\d+", "#", path.name.lower())


def _require_apart(path: Path, inputs: Collection[Path]) -> None:
    target = path.resolve()
    exists = target.exists()
    for source in inputs if exists else ():
        if source.exists() and (target.samefile(source) or target in source.resolve().parents):
            raise refusal("{} would overwrite the input {}; change {output}", path, source.name)
    if suffix(path) not in (".png", ".tif", ".tiff"):
        return
    if not any(source.is_dir() and target.parent.samefile(source) for source in inputs):
        return
    if exists and not is_own_picture(target):
        raise refusal("{} would overwrite a picture in the input's folder; change {output}", path)
    if any(_name_pattern(source) == _name_pattern(target) for source in inputs):
        raise refusal("{} would lie among the input's pictures, and be read as one; change {output}", path)


def require_own_json(path: Path) -> None:
    """The user named the array, not the JSON file beside it."""
    if not os.path.lexists(path):
        return
    try:
        is_ours = json.loads(path.read_bytes())["format"].startswith("ctrecon-")
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        is_ours = False
    if not is_ours:
        raise refusal("{} would be overwritten, and ctrecon did not write it; move it, or change {output}", path)


def check_outputs(paths: Sequence[Path], suffixes: Collection[str], inputs: Collection[Path] = ()) -> None:
    """Refuse, before any long work, a name of unknown format, an unwritable place and anything that is an input."""
    for path in paths:
        if suffix(path) not in suffixes:
            raise InputError(f"{path} names no format that can be written here; end it in {', '.join(suffixes)}")
        try:
            _require_writable(path)
            _require_apart(path, inputs)
        except (OSError, RuntimeError) as error:  # RuntimeError: a loop of links
            cause = getattr(error, "strerror", None) or error
            raise refusal("{} cannot be written: {}; change {output}", path, cause) from error
