"""MRC2014. It has no unsigned bytes, so 8 bits are stored in 16."""

from pathlib import Path

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ctrecon.output.bare_values import bare_slices
from ctrecon.output.volume import SliceReader, Volume
from ctrecon.runtime.files import whole_file

_ANGSTROMS_IN_MM = 1e7


def _write(path: Path, volume: Volume) -> None:
    counts = volume.stack_shape[::-1]
    factor = volume.millimetres * _ANGSTROMS_IN_MM if volume.unit else 1.0
    dtype = np.uint16 if volume.grey.bits else np.float32
    with mrcfile.new(path, np.zeros((1, 1, 1), dtype), overwrite=True) as file:
        header = file.header.copy()
    header.nx, header.ny, header.nz = counts
    header.mx, header.my, header.mz = counts
    header.cella = tuple(count * abs(step) * factor for count, step in zip(counts, volume.steps, strict=True))
    header.label[0] = volume.software
    figures = []
    with path.open("wb") as stream:
        stream.seek(header.nbytes)
        for image in volume.stored_slices():
            stream.write(image.astype(dtype, copy=False).data)
            known = image[np.isfinite(image)].astype(np.float64)
            if known.size:  # a slice that failed has no values
                figures.append((known.min(), known.max(), known.mean(), known.var()))
        lowest, highest, means, variances = np.array(figures or [(0, 0, 0, 0)]).T
        header.dmin = lowest.min()
        header.dmax = highest.max()
        header.dmean = means.mean()
        header.rms = (variances.mean() + means.var()) ** 0.5
        stream.seek(0)
        stream.write(header.tobytes())


def write(path: Path, volume: Volume) -> None:
    with whole_file(path) as scratch:
        _write(scratch, volume)


def _header(path: Path) -> np.recarray:
    with mrcfile.open(path, header_only=True) as file:
        return file.header


def read_shape(path: Path) -> tuple[int, ...]:
    return data_shape_from_header(_header(path))


def slice_reader(path: Path) -> SliceReader:
    header = _header(path)
    offset = header.nbytes + int(header.nsymbt)
    return bare_slices(path, offset, data_shape_from_header(header), data_dtype_from_header(header))
