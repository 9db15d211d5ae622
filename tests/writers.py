"""One sinogram in every format."""

from pathlib import Path

import h5py
import numpy as np
import tifffile
from PIL import Image
from scipy.io import savemat

from samples import sinogram

WHOLE = np.rint(3 * sinogram(noise=0)).astype(np.uint8)


def _npy(path, values):
    with path.open("wb") as file:
        np.save(file, values)


def _npz(path, values):
    with path.open("wb") as file:
        np.savez_compressed(file, anything=values, note=np.array([1]))


def _hdf5(path, values):
    with h5py.File(path, "w") as file:
        file.create_dataset("some/where", data=values, compression="gzip")


def write_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def _text(delimiter, decimal=".", encoding="utf-8", head="", end="\n"):
    def write(path, values):
        rows = (delimiter.join(f"{value:.1f}".replace(".", decimal) for value in row) for row in values)
        path.write_bytes((head + end.join(rows) + end).encode(encoding))

    return write


WRITERS = {
    "npy": _npy,
    "npy, big-endian Fortran": lambda path, values: _npy(path, np.asfortranarray(values.astype(">f8"))),
    "npy, half precision": lambda path, values: _npy(path, values.astype(np.float16)),
    "npz": _npz,
    "tiff": lambda path, values: tifffile.imwrite(path, values.astype(np.int32), byteorder=">"),
    "bigtiff, deflated": lambda path, values: tifffile.imwrite(path, values, bigtiff=True, compression="zlib"),
    "tiff, lzw": lambda path, values: Image.fromarray(values).save(path, "TIFF", compression="tiff_lzw"),
    "png": lambda path, values: Image.fromarray(values).save(path, "PNG"),
    "png, 16 bits": lambda path, values: Image.fromarray(values.astype(np.uint16)).save(path, "PNG"),
    "mat": lambda path, values: savemat(str(path), {"R": values}, appendmat=False),
    "mat, compressed": lambda path, values: savemat(str(path), {"R": values}, appendmat=False, do_compression=True),
    "mat 7.3": lambda path, values: write_mat73(path, {"R": values.astype(float)}),
    "hdf5": _hdf5,
    "csv": _text(","),
    "whitespace, blank lines": _text("  ", end="\n\n"),
    "byte-order mark, title": _text(",", encoding="utf-8-sig", head="Scan 12 of a tooth\n", end="\r\n"),
    "utf-16, tabs": _text("\t", encoding="utf-16"),
    "semicolons, decimal commas, header": _text(";", ",", head=";".join(f"bin {k}" for k in range(80)) + "\n"),
}
