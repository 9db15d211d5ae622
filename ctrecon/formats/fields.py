"""The flat or dark frames that an option names."""

from collections.abc import Iterable
from pathlib import Path

from numpy.typing import ArrayLike

from ctrecon.formats.field_names import role_in
from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.raw import raw_field
from ctrecon.formats.recording import Field
from ctrecon.formats.series import matching_files, picture_files
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.formats.table import TEXT, format_of
from ctrecon.model.arrays import measured_array
from ctrecon.model.errors import refusal
from ctrecon.model.messages import Setting
from ctrecon.model.settings import ScanOptions


def field_files(source: object, role: str) -> list[Path]:
    """The files meant by ``--flat`` or ``--dark``: one, those in a folder, or those that match a pattern."""
    if not isinstance(source, str | Path):
        return []
    path = Path(source)
    if not path.is_dir():
        return [path] if path.exists() else matching_files(path)
    pictures = picture_files(path)
    roles = {picture: role_in(picture.stem) for picture in pictures}
    if role in roles.values() and len(set(roles.values())) > 1:  # the folder holds more than this field
        return [picture for picture in pictures if roles[picture] == role]
    return pictures


def _only_array(path: Path) -> Stored:
    """It may be a single row, which is no scan."""
    kind = format_of(path)
    arrays = list(kind.read_arrays(path).values())
    return arrays[0] if len(arrays) == 1 else kind.read_scan(path).stored


def fields_in(paths: Iterable[Path]) -> tuple[Field, ...]:
    """A file may hold one frame or several."""
    return tuple(Field(path.name, _only_array(path.absolute()), PROJECTIONS) for path in paths)


def _field_beside(path: Path, options: ScanOptions) -> Field:
    """Beside a scan with no header, a file that has none either is stored in the same way."""
    raw = None
    if options.raw_shape and options.raw_type and format_of(path) is TEXT:
        raw = raw_field(path, options.raw_shape, options.raw_type, options.raw_offset)
    return raw or fields_in([path])[0]


def open_fields(source: str | Path | ArrayLike, role: str, options: ScanOptions) -> tuple[Field, ...]:
    if not isinstance(source, str | Path):
        return (Field("the array", InMemory(measured_array(f"the {role} field", source)), PROJECTIONS),)
    paths = field_files(source, role)
    if not paths:
        raise refusal("{} names no file; check the path", Setting(role, str(source)))
    return tuple(_field_beside(path.absolute(), options) for path in paths)
