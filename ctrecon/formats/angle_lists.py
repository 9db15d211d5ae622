"""The list of angles that ``--angles`` names."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.formats.angle_tables import read_angle_table
from ctrecon.formats.faults import blaming
from ctrecon.formats.named import is_list
from ctrecon.formats.recording import AngleList
from ctrecon.formats.stored import read_whole
from ctrecon.formats.table import TEXT, format_of
from ctrecon.formats.words import angle_unit_in, leaf, names_angles
from ctrecon.model.arrays import Array, real_array, require_real
from ctrecon.model.errors import refusal
from ctrecon.model.limits import MAX_VIEWS

_STILL = 1e-3  # of the span of the angle that changes


def _may_be_euler_angles(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and min(shape) == 3 and max(shape) <= MAX_VIEWS


def _about_one_axis(eulers: Array) -> Array:
    """Of three Euler angles for each view, the one that changes."""
    columns = eulers.T if eulers.shape[1] == 3 else eulers
    spans = np.ptp(columns, axis=1)
    if np.sort(spans)[1] > _STILL * spans.max():
        raise refusal(
            "{angles} has three Euler angles for each view, and more than one changes; give the geometry with {vectors}"
        )
    return columns[spans.argmax()]


def _from_file(path: Path, counts: Collection[int]) -> AngleList:
    kind = format_of(path)
    if kind is TEXT:
        return read_angle_table(path, counts)
    arrays = kind.read_arrays(path)
    lists = {name: array for name, array in arrays.items() if is_list(array)}
    lists = lists or {name: array for name, array in arrays.items() if _may_be_euler_angles(array.shape)}
    names = [name for name in lists if names_angles(leaf(name))] or list(lists)
    if len(names) != 1:
        raise refusal("{} holds {} lists of numbers; give {angles} a file with one", path.name, len(names))
    stored = lists[names[0]]
    require_real(path.name, stored.dtype)
    return AngleList(read_whole(stored), angle_unit_in(leaf(names[0])))


def read_angles(source: str | Path | ArrayLike, counts: Collection[int] = ()) -> AngleList:
    """``counts`` are the numbers of views that the scan may have. They only settle what the file leaves open."""
    if isinstance(source, str | Path):
        with blaming(Path(source).name), np.errstate(all="ignore"):
            found = _from_file(Path(source), counts)
    else:
        found = AngleList(real_array("the angle list", source))
    values = _about_one_axis(found.values) if _may_be_euler_angles(found.values.shape) else found.values
    if values.squeeze().ndim > 1:
        raise refusal("{angles} has {} rows of {} numbers; give one angle on each line", len(values), values.shape[1])
    return replace(found, values=values.astype(np.float64).ravel())
