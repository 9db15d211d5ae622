"""HDF5, with the dataset ``volume``."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ctrecon.formats.hdf5_files import open_hdf5
from ctrecon.formats.own_pictures import RECORD_KEY
from ctrecon.output.bare_values import bare_slices, write_slices
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import whole_file

_NAME = "volume"


@contextmanager
def new_file(path: Path, record_text: str) -> Iterator[h5py.File]:
    with h5py.File(path, "w", locking=False) as file:
        file.attrs[RECORD_KEY] = record_text
        yield file


def empty_dataset(file: h5py.File, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> h5py.Dataset:
    """In one piece, to be filled by plain writes: the library does not recover well from a full disk."""
    creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return file.create_dataset(name, shape, dtype, dcpl=creation)


def _attributes(volume: Volume) -> dict[str, Any]:
    grey = volume.grey
    voxel_size = np.abs(volume.steps[::-1])
    attributes: dict[str, Any] = {
        "axes": ":".join("tzyx"[-len(volume.stack_shape) :]),
        "voxel_size": voxel_size,
        "voxel_unit": volume.unit or "bin width",
        "units": grey.quantity(volume.unit),
    }
    if volume.unit:
        attributes["element_size_um"] = 1000 * volume.millimetres * voxel_size  # as Fiji's HDF5 plugin has it
    if grey.bits:
        attributes |= {"scale_factor": grey.slope, "add_offset": grey.intercept}
    return attributes


def write(path: Path, volume: Volume) -> None:
    with whole_file(path) as scratch:
        with new_file(scratch, volume.record_text) as file:
            dataset = empty_dataset(file, _NAME, volume.stack_shape, volume.grey.dtype)
            dataset.attrs.update(_attributes(volume))
            offset = dataset.id.get_offset()
        with scratch.open("r+b") as values:
            values.seek(offset)
            write_slices(values, volume)


def read_record(path: Path) -> Any:
    with open_hdf5(path) as file:
        return json.loads(file.attrs[RECORD_KEY])


def slice_reader(path: Path) -> SliceReader:
    with open_hdf5(path) as file:
        dataset = file[_NAME]
        return bare_slices(path, dataset.id.get_offset(), dataset.shape, dataset.dtype)
