"""Where outputs may go."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from ctrecon.model.errors import InputError
from ctrecon.runtime.files import scratch_beside, suffix

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".npy")
VOLUME_SUFFIXES = (*IMAGE_SUFFIXES, ".zarr")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def _require_writable(path: Path) -> None:
    target = path.resolve()
    if not target.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}; create it, or change -o")
    if target.exists() and not (target.is_dir() if suffix(path) == ".zarr" else target.is_file()):
        raise InputError(f"{path} cannot be written: something of another kind has that name; change -o")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path} is write-protected; change -o")
    probe = scratch_beside(target)
    probe.touch()
    probe.unlink()


def _require_apart(path: Path, source: Path) -> None:
    target = path.resolve()
    if (target.exists() and target.samefile(source)) or target in source.resolve().parents:
        raise InputError(f"{path} would overwrite the input {source.name}; change -o")
    if suffix(path) in (".png", ".tif", ".tiff") and target.parent.samefile(source):
        raise InputError(f"{path} would lie among the input's pictures, and be read as one; give -o another folder")


def check_outputs(paths: Sequence[Path], suffixes: Collection[str], inputs: Collection[Path] = ()) -> None:
    """Refuse, before any long work, a name of unknown format, an unwritable place and anything that is an input."""
    for path in paths:
        if suffix(path) not in suffixes:
            raise InputError(f"{path} names no format that can be written here; end it in {', '.join(suffixes)}")
        try:
            _require_writable(path)
            for source in filter(Path.exists, inputs):
                _require_apart(path, source)
        except (OSError, RuntimeError) as error:  # RuntimeError: a loop of links
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path} cannot be written: {cause}; change -o") from error
