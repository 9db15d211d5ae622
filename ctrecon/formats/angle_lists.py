"""The list of angles that ``--angles`` names."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.formats.faults import blaming
from ctrecon.formats.named import ANGLE_NAME, angle_unit_in, is_list, leaf
from ctrecon.formats.stored import read_whole
from ctrecon.formats.table import TEXT, format_of
from ctrecon.formats.text_tables import read_table
from ctrecon.model.arrays import Array, real_array, require_real
from ctrecon.model.errors import InputError


@dataclass(frozen=True, eq=False)
class AngleList:
    values: Array
    unit: str | None = None  # "degrees" or "radians", where the file states it


def _numbers_the_views(column: Array) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _from_text(path: Path) -> AngleList:
    table = read_table(path, single_column=True)
    values = table.values
    if values.shape[1] == 2 and _numbers_the_views(values[:, 0]):
        values = values[:, 1]
    return AngleList(values, angle_unit_in(table.heading))


def _from_file(path: Path) -> AngleList:
    kind = format_of(path)
    if kind is TEXT:
        return _from_text(path)
    lists = {name: array for name, array in kind.read_arrays(path).items() if is_list(array)}
    names = [name for name in lists if ANGLE_NAME.search(leaf(name))] or list(lists)
    if len(names) != 1:
        raise InputError(f"{path.name} holds {len(names)} lists of numbers; give --angles a file with one")
    stored = lists[names[0]]
    require_real(path.name, stored.dtype)
    return AngleList(read_whole(stored), angle_unit_in(leaf(names[0])))


def read_angles(source: str | Path | ArrayLike) -> AngleList:
    if isinstance(source, str | Path):
        with blaming(Path(source).name):
            found = _from_file(Path(source))
    else:
        found = AngleList(real_array("--angles", source))
    values = found.values
    if values.squeeze().ndim > 1:
        raise InputError(f"--angles has {len(values)} rows of {values.shape[1]} numbers; give one angle a line")
    return AngleList(values.astype(np.float64).ravel(), found.unit)
