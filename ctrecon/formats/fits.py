"""FITS, as neutron cameras write it. The rows are taken as they are stored."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import Read, Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import DamagedFile, InputError


@contextmanager
def _image(path: Path) -> Iterator[Any]:
    """The first that has values."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about cards that break the standard, as cameras' do
        with fits.open(path, memmap=False) as file:
            image = next((part for part in file if part.is_image and len(part.shape) >= 2), None)
            if image is None:
                raise InputError(f"{path.name} holds no picture; give a FITS file with one")
            if (
                not isinstance(image, fits.CompImageHDU)
                and image.fileinfo()["datLoc"] + image.size > path.stat().st_size
            ):
                raise DamagedFile(f"{path.name} is cut short; copy it again")
            yield image


@dataclass(frozen=True)
class _Image:
    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - 2) + self.shape[-2:]

    @contextmanager
    def open(self) -> Iterator[Read]:
        def read(key: tuple[slice, ...]) -> Array:
            if len(self.shape) == 2:
                return image.section[:][key].astype(self.dtype)
            planes = range(self.shape[0])[key[0]]
            return np.stack([image.section[plane][key[1:]].astype(self.dtype) for plane in planes])

        with _image(self.path) as image:
            yield read


def _open_fits(path: Path) -> _Image:
    with _image(path) as image:
        check_array(path.name, image.shape, np.dtype(np.float32))
        first_row = image.section[(0,) * (len(image.shape) - 1)]  # its type shows what the scaling makes of the values
        return _Image(path, image.shape, first_row.dtype.newbyteorder("="))


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"image": _open_fits(path)}


def read_scan(path: Path, key: str | None) -> Recording:
    return Recording("FITS", _open_fits(path))
