"""What a file may state, and no scanner could have."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Read, Stored
from ctrecon.model.errors import InputError

_MOST_ASPECT = 50.0  # of a pixel
_PROBED_LINES = 64
_HALF_THE_RANGE = 1 << 15


@dataclass(frozen=True)
class _Unsigned:
    """A `Stored` array of 16 bits, with its highest bit taken as a value and not as a sign."""

    signed: Stored

    @property
    def shape(self) -> tuple[int, ...]:
        return self.signed.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint16)

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.signed.chunks

    @contextmanager
    def open(self) -> Iterator[Read]:
        with self.signed.open() as read:
            yield lambda key: read(key).astype(np.uint16)


def _is_signed_16(stored: Stored) -> bool:
    return stored.dtype.kind == "i" and stored.dtype.itemsize == 2


def _wraps_around(stored: Stored) -> bool:
    """Whether neighbours leap over half the range far less often once the values are unsigned."""
    *outer, lines, _ = stored.shape
    key = (*(slice(length // 2, length // 2 + 1) for length in outer), slice(0, lines, -(-lines // _PROBED_LINES)))
    with stored.open() as read:
        values = read((*key, slice(None)))

    def leaps(kind: type) -> int:
        return int(np.count_nonzero(np.abs(np.diff(values.astype(kind).astype(int))) > _HALF_THE_RANGE))

    return leaps(np.int16) > 4 + 10 * leaps(np.uint16)


def with_its_sign_checked(recording: Recording, name: str) -> Recording:
    if not (_is_signed_16(recording.stored) and _wraps_around(recording.stored)):
        return recording

    def unsigned(stored: Stored) -> Stored:
        return _Unsigned(stored) if _is_signed_16(stored) else stored

    doubt = f"{name} is stated to hold int16, but its values wrap around, so they are read as uint16"
    return replace(
        recording.with_warning(doubt),
        stored=unsigned(recording.stored),
        flats=tuple(replace(field, stored=unsigned(field.stored)) for field in recording.flats),
        darks=tuple(replace(field, stored=unsigned(field.stored)) for field in recording.darks),
    )


def plausible(recording: Recording, name: str) -> Recording:
    width = recording.bin_width
    height = recording.slice_pitch
    if width and height and not 1 / _MOST_ASPECT < height / width < _MOST_ASPECT and recording.cone:
        raise InputError(
            f"{name} gives pixels {width:g} wide and {height:g} high, which no detector has; "
            "correct the one that is in another unit"
        )
    return with_its_sign_checked(recording, name)
