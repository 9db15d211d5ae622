"""The Fourier transform of a real image at arbitrary frequencies: a type-2 NUFFT on half the plane.

finufft's whole transform is complex, so half of it would be wasted on a real image. Here finufft only interpolates,
on a half-plane spectrum made by a real FFT.
"""

import os
from functools import cache
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.runtime.fft import fast_length, fft_columns, in_chunks, irfft, rfft
from ctrecon.runtime.threads import thread_count

UPSAMPLING = 1.25
TOLERANCE = 1e-3  # well below the difference between any pixel model and a real object
MARGIN = 4  # columns beyond the half plane that the interpolation kernel may reach
_WORTH_SORTING = 1 << 20  # points: unsorted, so many are spread on a copy of the whole spectrum
_POINTS_AT_ONCE = 10_000
_POINTS_PER_THREAD = 20_000
_GUARD_BINS = 4  # between the image's shadow and its periodic copy
_FIRST_PROCESS = os.getpid()
_WAIT_POLICY = "OMP_WAIT_POLICY"


@cache
def _finufft() -> Any:
    """OpenMP reads its policy when it is loaded. By default its idle threads spin, on the cores that the FFTs need."""
    is_set = _WAIT_POLICY in os.environ
    os.environ.setdefault(_WAIT_POLICY, "passive")
    try:
        import finufft
    finally:
        if not is_set:
            os.environ.pop(_WAIT_POLICY, None)
    return finufft


def _interpolator(shape: tuple[int, int], rows: Array, columns: Array) -> Any:
    """A plan that interpolates a periodic array at fractional indices. They come in lines, so few need no sorting."""
    threads = max(1, min(thread_count(), rows.size // _POINTS_PER_THREAD))
    if os.getpid() != _FIRST_PROCESS:  # after a fork, OpenMP would wait for ever for threads that were not copied
        threads = 1
    is_long = rows.size > _WORTH_SORTING
    order = {"spread_sort": 1, "spread_max_sp_size": _POINTS_AT_ONCE} if is_long else {"spread_sort": 0}
    plan = _finufft().Plan(
        2,
        shape,
        eps=TOLERANCE,
        dtype="complex64",
        upsampfac=UPSAMPLING,
        spreadinterponly=1,
        **order,
        nthreads=threads,
    )
    pairs = zip((rows, columns), shape, strict=True)
    plan.setpts(*((index * (2 * np.pi / length) - np.pi).astype(np.float32, copy=False) for index, length in pairs))
    return plan


@cache
def _kernel_samples() -> tuple[Array, Array]:
    """Distances and quadrature weights of finufft's kernel, measured by spreading single points."""
    phases = 16
    width = 16
    rows = (np.arange(phases) + 0.5) * width + np.arange(phases) / phases
    plan = _interpolator((phases * width, width), rows, np.arange(phases) / phases + width / 2)
    spread = plan.execute_adjoint(np.ones(phases, np.complex64)).real.sum(axis=1, dtype=np.float64)
    distances = np.arange(phases * width) - np.repeat(rows, width)
    return distances, spread / np.sqrt(spread.sum() * phases)


class ImageSpectrum:
    """Samples ``sum image[r, c] exp(-2 pi i ((r - size // 2) down + (c - size // 2) across))``.

    ``down`` and ``across`` are flat arrays of frequencies in cycles a pixel. Where ``signs`` is -1 the sample is
    the conjugate of that sum; the caller undoes this in a pass that it makes anyway.
    """

    def __init__(self, size: int, down: Array, across: Array) -> None:
        self._size = size
        self._length = length = fast_length(max(size * UPSAMPLING, 32))
        self._half = length // 2 + 1
        self._shape = (length, self._half + 2 * MARGIN)
        # A real image's spectrum at -k is the conjugate of that at k.
        across = across - np.rint(across)
        self.signs = np.where(across < 0, np.float32(-1), np.float32(1))
        down = down * self.signs
        self._points = (down - np.floor(down)) * length, np.abs(across) * length + MARGIN
        self._plans = {os.getpid(): _interpolator(self._shape, *self._points)}
        distances, weights = _kernel_samples()
        taper = np.cos(2 * np.pi / length * np.outer(np.arange(size) - size // 2, distances)) @ weights
        gain = (np.sqrt(length) / taper).astype(np.float32)
        self._gain = np.outer(gain, gain)

    @property
    def _plan(self) -> Any:
        process = os.getpid()
        if process not in self._plans:
            self._plans[process] = _interpolator(self._shape, *self._points)
        return self._plans[process]

    def _halves(self, part: slice | None = None) -> list[tuple[slice, slice]]:
        """Where the two halves of an image axis, or a part of it, lie on the periodic grid, whose 0 is the middle."""
        middle = self._size // 2
        part = part or slice(0, self._size)
        pieces = (
            (part.start, min(part.stop, middle), self._length - middle),
            (max(part.start, middle), part.stop, -middle),
        )
        return [
            (slice(start, stop), slice(start + shift, stop + shift)) for start, stop, shift in pieces if start < stop
        ]

    def _margins(self) -> list[tuple[slice, slice]]:
        """The margin columns and the columns whose conjugates they are."""
        end = MARGIN + self._half
        return [
            (slice(0, MARGIN), slice(2 * MARGIN, MARGIN, -1)),
            (slice(end, end + MARGIN), slice(end - 2, end - 2 - MARGIN, -1)),
        ]

    def sample(self, image: Array) -> Array:
        spectrum = np.empty(self._shape, np.complex64)
        spectrum[self._size - self._size // 2 : self._length - self._size // 2] = 0

        def transform_rows(part: slice) -> None:
            for rows, grid_rows in self._halves(part):
                lines = np.zeros((rows.stop - rows.start, self._length), np.float32)
                for columns, grid_columns in self._halves():
                    np.multiply(image[rows, columns], self._gain[rows, columns], out=lines[:, grid_columns])
                rfft(lines, self._length, out=spectrum[grid_rows, MARGIN:-MARGIN])

        in_chunks(transform_rows, self._size, self._length)
        for margin, mirror in self._margins():
            spectrum[:, margin] = spectrum[:, mirror].conj()
        fft_columns(spectrum)
        return self._plan.execute(spectrum).reshape(-1)

    def spread(self, samples: Array) -> Array:
        """Twice the transpose of `sample`, as a map between real spaces."""
        spectrum = self._plan.execute_adjoint(samples)
        image = np.empty((self._size, self._size), np.float32)
        fft_columns(spectrum, inverse=True)
        for margin, mirror in self._margins():
            spectrum[:, mirror] += spectrum[:, margin].conj()
        spectrum[:, [MARGIN, -MARGIN - 1]] *= 2  # the inverse real FFT counts every other column twice

        def transform_rows(part: slice) -> None:
            for rows, grid_rows in self._halves(part):
                lines = irfft(spectrum[grid_rows, MARGIN:-MARGIN], self._length)
                for columns, grid_columns in self._halves():
                    np.multiply(lines[:, grid_columns], self._gain[rows, columns], out=image[rows, columns])

        in_chunks(transform_rows, self._size, self._length)
        return image


def period_in_bins(geometry: Geometry, grid: Grid, oversampling: float = 1.0) -> int:
    """The length of a view's transform, at which no copy of the image's shadow reaches the detector."""
    reach = (geometry.field_radius + np.sqrt(2) * grid.half_width) / geometry.bin_width
    return fast_length(max(geometry.bins, reach + _GUARD_BINS * oversampling))
