"""A Zarr array with one slice a chunk. A chunk is just its values, so a worker is spared the import of zarr."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.files import whole_file


def create_array(folder: Path, shape: tuple[int, ...], attributes: dict[str, Any] | None = None) -> None:
    import zarr

    # Format 2 with nested chunks is what OME-Zarr 0.4 prescribes. Noisy floats would not compress.
    zarr.create_array(
        folder,
        shape=shape,
        chunks=(1, *shape[1:]),
        dtype="<f4",
        fill_value=np.nan,
        compressors=None,
        zarr_format=2,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        attributes=attributes,
        overwrite=True,
    )


def chunk_path(folder: Path, index: int) -> Path:
    return folder / str(index) / "0" / "0"


def write_slice(folder: Path, index: int, image: Array) -> None:
    chunk = chunk_path(folder, index)
    chunk.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(chunk) as scratch:
        scratch.write_bytes(np.ascontiguousarray(image, "<f4").data)


def read_slices(folder: Path, shape: tuple[int, ...]) -> Iterator[Array]:
    for index in range(shape[0]):
        chunk = chunk_path(folder, index)
        if chunk.exists():
            yield np.fromfile(chunk, "<f4").reshape(shape[1:])
        else:
            yield np.full(shape[1:], np.nan, np.float32)
