"""The array type, and the checks on a caller's arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrecon.model.errors import InputError

Array = NDArray[Any]


def require_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers; save its real part or its magnitude")
    if dtype.kind not in "fiub":
        raise InputError(f"{name} holds {dtype} values, not plain numbers; save it as a numeric array")


def real_array(name: str, values: ArrayLike) -> Array:
    """A caller's argument as an array of real numbers, not copied."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a regular array; give rows of one length") from error
    require_real(name, array.dtype)
    return array


def measured_array(name: str, values: ArrayLike) -> Array:
    """As `real_array`, with NaN where a masked array, or one in a list of them, is masked."""
    array = real_array(name, values)
    parts = values if isinstance(values, list | tuple) else [values]
    if not any(isinstance(part, np.ndarray) and hasattr(part, "mask") for part in parts):
        return array
    mask = np.ma.getmaskarray(np.ma.asarray(values))
    if not mask.any():
        return array
    marked = array.astype(np.result_type(array.dtype, np.float32))
    marked[mask] = np.nan
    return marked
