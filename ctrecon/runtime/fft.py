"""Threaded single-precision FFTs over the rows or columns of an array.

numpy's FFT is as quick as SciPy's and saves its import. The transforms are unitary because numpy takes its
single-precision path only when it has a scale factor to apply.
"""

from collections.abc import Callable

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.cancelling import checkpoint
from ctrecon.runtime.threads import split_range

_CHUNK = 80_000  # entries
_WORTH_THREADS = 100_000  # entries: below this, waking a thread costs more than it saves


def _is_smooth(number: int) -> bool:
    for prime in 2, 3, 5:
        while number % prime == 0:
            number //= prime
    return number == 1


def fast_length(at_least: float) -> int:
    """The smallest multiple of four with no prime factor above five."""
    quarter = max(2, int(np.ceil(at_least / 4)))
    while not _is_smooth(quarter):
        quarter += 1
    return 4 * quarter


def in_chunks(work: Callable[[slice], object], count: int, length: int) -> None:
    """Call ``work`` on runs of ``count`` rows, each short enough to stay in the cache through several passes."""
    checkpoint()
    rows = max(16, _CHUNK // length // 16 * 16)

    def share(start: int, stop: int) -> None:
        for first in range(start, stop, rows):
            work(slice(first, min(first + rows, stop)))

    if count * length < _WORTH_THREADS:
        share(0, count)
    else:
        split_range(share, count)


def rfft(rows: Array, length: int, out: Array | None = None) -> Array:
    """Of rows padded with zeros to ``length``."""
    if rows.shape[1] < length or rows.dtype != np.float32:  # numpy pads too, but then leaves its vectorised path
        given = rows
        rows = np.zeros((len(rows), length), np.float32)
        rows[:, : given.shape[1]] = given
    return np.fft.rfft(rows, norm="ortho", out=out)


def irfft(spectra: Array, length: int) -> Array:
    return np.fft.irfft(spectra, length, norm="ortho")


def fft_columns(array: Array, *, inverse: bool = False) -> None:
    """Transform in place."""
    transform = np.fft.ifft if inverse else np.fft.fft
    columns = array.T
    in_chunks(lambda part: transform(columns[part], norm="ortho", out=columns[part]), *columns.shape)


def filter_rows(rows: Array, length: int, gains: Array) -> Array:
    """Each row padded to ``length``, its spectrum multiplied by real gains: a row of them for each equal run."""
    result = np.empty_like(rows)
    gains = np.atleast_2d(np.repeat(gains.astype(np.float32), 2, axis=-1))
    run_of_row = np.arange(len(rows)) // (len(rows) // len(gains))

    def apply(part: slice) -> None:
        spectra = rfft(rows[part], length)
        spectra.view(np.float32)[...] *= gains if len(gains) == 1 else gains[run_of_row[part]]
        result[part] = irfft(spectra, length)[:, : rows.shape[1]]

    in_chunks(apply, len(rows), length)
    return result
