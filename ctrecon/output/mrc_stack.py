"""A stack as MRC, streamed a slice at a time."""

from collections.abc import Iterable
from pathlib import Path

import mrcfile
import numpy as np

from ctrecon.model.arrays import Array


def write_mrc(
    path: Path, slices: Iterable[Array], shape: tuple[int, ...], voxel: tuple[float, ...], label: str
) -> None:
    """``voxel`` is in angstroms, along x, y and z."""
    counts = (*shape[::-1], 1)[:3]
    with mrcfile.new(path, np.zeros((1, 1, 1), np.float32), overwrite=True) as file:
        header = file.header.copy()
    header.nx, header.ny, header.nz = counts
    header.mx, header.my, header.mz = counts
    header.cella = tuple(count * length for count, length in zip(counts, voxel, strict=True))
    header.label[0] = label
    figures = []
    with path.open("wb") as stream:
        stream.seek(header.nbytes)
        for image in slices:
            stream.write(np.ascontiguousarray(image, np.float32).data)
            known = np.nan_to_num(image).astype(np.float64)
            figures.append((known.min(), known.max(), known.mean(), known.var()))
        lowest, highest, means, variances = np.array(figures).T
        header.dmin = lowest.min()
        header.dmax = highest.max()
        header.dmean = means.mean()
        header.rms = (variances.mean() + means.var()) ** 0.5
        stream.seek(0)
        stream.write(header.tobytes())
