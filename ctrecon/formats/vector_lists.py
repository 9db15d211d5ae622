"""The twelve numbers a view that ``--vectors`` names."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.formats.faults import blaming
from ctrecon.formats.stored import read_whole
from ctrecon.formats.table import TEXT, format_of
from ctrecon.formats.text_tables import read_table
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import refusal
from ctrecon.model.limits import MAX_VIEWS

_NUMBERS = 12


def _from_file(path: Path) -> Array:
    kind = format_of(path)
    if kind is TEXT:
        return read_table(path).values
    arrays = list(kind.read_arrays(path).values())
    if len(arrays) != 1 or np.prod(arrays[0].shape, dtype=float) > _NUMBERS * MAX_VIEWS:
        raise refusal(
            "{} is not a list of vectors; give {vectors} one array with twelve numbers for each view", path.name
        )
    with blaming(path.name):
        return read_whole(arrays[0])


def read_vectors(source: str | Path | ArrayLike) -> Array:
    """``(views, 12)``. A settings file has them all in one row."""
    values = real_array("the vectors", _from_file(Path(source)) if isinstance(source, str | Path) else source)
    if values.shape[1:] not in ((), (_NUMBERS,), (4, 3)) or values.size % _NUMBERS:
        raise refusal("{vectors} has shape {}; give twelve numbers for each view, one view a line", values.shape)
    return values.reshape(-1, _NUMBERS)
