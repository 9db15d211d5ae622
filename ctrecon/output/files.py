"""Where outputs may go."""

import json
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.messages import Setting
from ctrecon.runtime.files import scratch_beside, suffix

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".npy", ".mrc")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def _why_unwritable(path: Path) -> str | None:
    target = path.resolve()
    if not target.parent.is_dir():
        return f"cannot be written: there is no folder {path.parent}; create it, or"
    if target.exists() and not (target.is_dir() if suffix(path) == ".zarr" else target.is_file()):
        return "cannot be written: something of another kind has that name;"
    if target.exists() and not os.access(target, os.W_OK):
        return "is write-protected;"
    probe = scratch_beside(target)
    probe.touch()
    probe.unlink()
    return None


def _name_pattern(path: Path) -> str:
    return re.sub(r"\d+", "#", path.name.lower())


def _identity(path: Path) -> tuple[int, int] | None:
    """The same under each of a file's names."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


class Protected:
    """The inputs, which no output may replace or join. A scan and a volume may each have thousands of files."""

    def __init__(self, inputs: Collection[Path]) -> None:
        self._by_identity = {identity: source for source in inputs if (identity := _identity(source))}
        parents = {source.resolve().parent: source for source in inputs}
        self._within = {folder: source for parent, source in parents.items() for folder in (parent, *parent.parents)}
        self._patterns = set(map(_name_pattern, inputs))

    def why_in_the_way(self, path: Path) -> str | None:
        target = path.resolve()
        identity = _identity(target)
        source = identity and (self._by_identity.get(identity) or self._within.get(target))
        if source:
            return f"would overwrite the input {source.name};"
        if suffix(path) not in (".png", ".tif", ".tiff", ".bmp") or _identity(target.parent) not in self._by_identity:
            return None
        if identity and not is_own_picture(target):
            return "would overwrite a picture in the input's folder;"
        if _name_pattern(target) in self._patterns:
            return "would lie among the input's pictures, and be read as one;"
        return None


def is_foreign_json(path: Path) -> bool:
    if not os.path.lexists(path):
        return False
    try:
        return not json.loads(path.read_bytes())["format"].startswith("ctrecon-")
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return True


def require_own_json(path: Path) -> None:
    """The user named the array, not the JSON file beside it."""
    if is_foreign_json(path):
        raise not_ours(path)


def unknown_format(path: Path, suffixes: Collection[str]) -> InputError:
    return InputError(f"{path} names no format that can be written here; end it in {', '.join(suffixes)}")


def check_place(path: Path, inputs: Protected, option: str = "output") -> None:
    """``option`` is the one that named it."""
    try:
        problem = _why_unwritable(path) or inputs.why_in_the_way(path)
    except (OSError, RuntimeError) as error:  # RuntimeError: a loop of links
        problem = f"cannot be written: {getattr(error, 'strerror', None) or error};"
    if problem:
        raise refusal("{} {} change {}", path, problem, Setting(option))


def check_outputs(
    paths: Sequence[Path], suffixes: Collection[str], inputs: Collection[Path] = (), option: str = "output"
) -> None:
    """Refuse, before any long work, a name of unknown format, an unwritable place and anything that is an input."""
    for path in paths:
        if suffix(path) not in suffixes:
            raise unknown_format(path, suffixes)
        check_place(path, Protected(inputs), option)


def not_ours(path: Path) -> InputError:
    return refusal("{} would be overwritten, and ctrecon did not write it; move it, or change {output}", path)
