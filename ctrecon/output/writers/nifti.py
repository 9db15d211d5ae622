"""NIfTI-1, plain or compressed. Columns run to the right, rows to the back and slices downwards."""

import gzip
import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.nifti1 import Nifti1Extension, Nifti1Header

from ctrecon.output.bare_values import write_slices
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import suffix, whole_file

_COMPRESSION = 1  # noise does not compress, however long that is tried


def _header(volume: Volume) -> Nifti1Header:
    header = Nifti1Header(endianness="<")
    header.set_data_dtype(volume.grey.dtype)
    header.set_data_shape(volume.stack_shape[::-1])
    affine = np.diag([*volume.steps, 1.0])
    affine[:3, 3] = volume.origin
    affine[:3] *= volume.millimetres
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    header.set_xyzt_units("mm" if volume.unit else "unknown")
    header.set_slope_inter(volume.grey.slope, volume.grey.intercept)
    header["descrip"] = f"{volume.software}, {volume.grey.quantity(volume.unit)}"
    header.extensions.append(Nifti1Extension("comment", volume.anonymous_text.encode()))
    return header


def write(path: Path, volume: Volume) -> None:
    with whole_file(path) as scratch, scratch.open("wb") as plain:
        is_compressed = suffix(path).endswith(".gz")
        with gzip.GzipFile("", "wb", _COMPRESSION, plain) if is_compressed else nullcontext(plain) as file:
            _header(volume).write_to(file)
            write_slices(file, volume)


def read_record(path: Path) -> Any:
    return json.loads(nibabel.Nifti1Image.from_filename(path).header.extensions[0].content)


def slice_reader(path: Path) -> SliceReader:
    stored: Any = nibabel.Nifti1Image.from_filename(path).dataobj
    shape = *stored.shape[:2], int(np.prod(stored.shape[2:]))
    # Kept open, or each slice of a compressed file would be sought from its start.
    unscaled = ArrayProxy(str(path), (shape, stored.dtype, stored.offset), mmap=False, keep_file_open=True)
    return lambda place: unscaled[:, :, place].T
