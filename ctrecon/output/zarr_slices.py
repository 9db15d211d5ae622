"""A Zarr array with one slice a chunk. A chunk is just its values, so a worker is spared the import of zarr."""

from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.files import whole_file

FLOATS = np.dtype("<f4")


def create_array(
    folder: Path, shape: tuple[int, ...], dtype: np.dtype[Any] = FLOATS, attributes: dict[str, Any] | None = None
) -> None:
    import zarr

    # Format 2 with nested chunks is what OME-Zarr 0.4 prescribes. Noisy floats would not compress.
    zarr.create_array(
        folder,
        shape=shape,
        chunks=(*[1] * (len(shape) - 2), *shape[-2:]),
        dtype=dtype,
        fill_value=np.nan if dtype == FLOATS else 0,
        compressors=None,
        zarr_format=2,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        attributes=attributes,
        overwrite=True,
    )


def chunk_path(folder: Path, *index: int) -> Path:
    """``index`` is the slice's, after its time step's if there are any."""
    return folder.joinpath(*map(str, index), "0", "0")


def write_chunk(chunk: Path, image: Array, dtype: np.dtype[Any] = FLOATS) -> None:
    chunk.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(chunk) as scratch:
        scratch.write_bytes(np.ascontiguousarray(image, dtype).data)


def read_chunk(chunk: Path, shape: tuple[int, ...], dtype: np.dtype[Any] = FLOATS) -> Array:
    """Floats that were never written are NaN."""
    if dtype == FLOATS and not chunk.exists():
        return np.full(shape, np.nan, dtype)
    return np.fromfile(chunk, dtype).reshape(shape)
