"""The flat or dark frames that an option names."""

from pathlib import Path

from numpy.typing import ArrayLike

from ctrecon.formats.frames import Frames
from ctrecon.formats.named import field_frames
from ctrecon.formats.series import picture_files, stack_files
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.formats.table import format_of
from ctrecon.model.arrays import real_array
from ctrecon.model.errors import InputError


def field_files(source: object) -> list[Path]:
    """The files meant by ``--flat`` or ``--dark``: one, those in a folder, or those that match a pattern."""
    if not isinstance(source, str | Path):
        return []
    path = Path(source)
    if path.is_dir():
        return picture_files(path)
    if path.exists():
        return [path]
    return sorted(path.parent.glob(path.name))


def _only_array(path: Path) -> Stored:
    """It may be a single row, which is no scan."""
    kind = format_of(path)
    arrays = list(kind.read_arrays(path).values())
    return arrays[0] if len(arrays) == 1 else kind.read_scan(path).stored


def open_field(source: str | Path | ArrayLike, option: str, stack: bool) -> Frames:
    if not isinstance(source, str | Path):
        return field_frames(option, InMemory(real_array(option, source)), stack)
    paths = field_files(source)
    if not paths:
        raise InputError(f"{option} {source} names no file; check the path")
    stored = stack_files(paths) if len(paths) > 1 else _only_array(paths[0])
    return field_frames(paths[0].name, stored, stack)
