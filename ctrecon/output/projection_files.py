"""Line integrals as HDF5, TIFF or .npy. Each holds them in one piece, so they can be written in any order."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.formats.fingerprint import fingerprint
from ctrecon.formats.npy import open_npy
from ctrecon.formats.sidecar import sidecar_path
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.symmetry import Symmetry
from ctrecon.output.volume import Volume
from ctrecon.output.zarr_slices import FLOATS
from ctrecon.runtime.files import suffix, whole_file, write_text

Put = Callable[[Array, int, Array], None]  # takes some views, the place of their first row, and the values


def _begin_npy(path: Path, record: dict[str, Any], geometry: Geometry) -> int:
    from ctrecon.output.writers.npy import write_header

    with path.open("wb") as file:
        write_header(file, tuple(record["shape"]), FLOATS)
        return file.tell()


def _begin_tiff(path: Path, record: dict[str, Any], geometry: Geometry) -> int:
    from ctrecon.output.writers.tiff import write_pages

    def no_slice(place: int) -> Array:
        raise IndexError(place)

    frames = Volume(
        tuple(record["shape"]), no_slice, record, pixel_size=geometry.bin_width, unit=record["geometry"]["unit"]
    )
    return write_pages(path, frames, None)


def _begin_hdf5(path: Path, record: dict[str, Any], geometry: Geometry) -> int:
    """In the layout of Data Exchange, which TomoPy reads."""
    from ctrecon.output.writers.hdf5 import empty_dataset, new_file

    with new_file(path, json.dumps(record)) as file:
        file["implements"] = "exchange"
        frames = empty_dataset(file, "exchange/data", tuple(record["shape"]), FLOATS)
        frames.attrs.update({"axes": "theta:y:x", "description": "line integrals"})
        file.create_dataset("exchange/theta", data=geometry.angles_deg).attrs["units"] = "degrees"
        stated = {name: value for name, value in record["geometry"].items() if isinstance(value, str | int | float)}
        file.create_group("geometry").attrs.update(stated)
        if Symmetry.FLAT in geometry.symmetry():
            file["geometry/vectors"] = geometry.vectors()
        return int(frames.id.get_offset())


# Each writes all but the values, and returns where those begin.
_BEGINNINGS = {".h5": _begin_hdf5, ".hdf5": _begin_hdf5, ".tif": _begin_tiff, ".tiff": _begin_tiff, ".npy": _begin_npy}
PROJECTION_SUFFIXES = tuple(_BEGINNINGS)


@contextmanager
def projection_file(path: Path, record: dict[str, Any], geometry: Geometry) -> Iterator[Put]:
    """Any thread may put values. One row is stored as a sinogram, where the format allows."""
    views, rows, bins = record["shape"]
    begin = _BEGINNINGS[suffix(path)]
    if rows == 1 and begin is not _begin_hdf5:
        record = record | {"shape": [views, bins]}
    lock = threading.Lock()
    with whole_file(path) as scratch:
        offset = begin(scratch, record, geometry)
        with scratch.open("r+b") as file:

            def put(indices: Array, first_row: int, values: Array) -> None:
                with lock:
                    for view, frame in zip(indices.tolist(), values, strict=True):
                        file.seek(offset + (view * rows + first_row) * bins * FLOATS.itemsize)
                        file.write(np.ascontiguousarray(frame, FLOATS).data)

            yield put
    if begin is _begin_npy:
        write_text(sidecar_path(path), json.dumps(record | {"fingerprint": fingerprint(open_npy(path))}, indent=1))
