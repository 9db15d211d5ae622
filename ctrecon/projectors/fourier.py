"""The fast parallel-beam projector: a view's spectrum is a line through the image's (the Fourier slice theorem)."""

from copy import copy

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.projectors.by_slice import SliceBySlice
from ctrecon.projectors.spectrum import ImageSpectrum, period_in_bins
from ctrecon.runtime.fft import in_chunks, irfft, rfft


class FourierProjector(SliceBySlice):
    """Line integrals of the square-pixel image, limited to the band ``0 .. 1 / (2 * oversampling * bin_width)``."""

    model = "fourier"

    def __init__(self, geometry: Geometry, grid: Grid, oversampling: float = 1.0) -> None:
        super().__init__(geometry, grid)
        self._length = period_in_bins(geometry, grid, oversampling)
        self._kept = int(self._length / (2 * oversampling)) + 1
        per_bin = np.arange(self._kept) / self._length
        self._per_pixel = (per_bin * grid.pixel_size / geometry.bin_width).astype(np.float32)
        down, across = self._frequencies()
        self._spectrum = ImageSpectrum(grid.size, down.ravel(), across.ravel())
        self._signs = self._spectrum.signs.reshape(across.shape)

        size = np.sinc(across) * np.sinc(down)
        size *= np.float32(grid.pixel_size**2 / geometry.bin_width / np.sqrt(self._length))
        turns = (across + down) * np.float32(grid.axis_index - grid.size // 2)
        turns -= (per_bin * geometry.center % 1).astype(np.float32)
        turns *= np.float32(2 * np.pi)
        self._factor = np.empty(size.shape, np.complex64)
        self._factor.real = size * np.cos(turns)
        self._factor.imag = size * np.sin(turns)
        # The transpose of the inverse real FFT counts every frequency twice but the first and the highest.
        # `spread` brings the factor of two.
        self._transposed_factor = self._factor.conj()
        self._transposed_factor[:, :: self._length // 2] /= 2

    def _frequencies(self) -> tuple[Array, Array]:
        """Down and across the image, in cycles a pixel; each ``(views, samples)``."""
        angles = np.deg2rad(self.geometry.angles_deg)[:, None]
        return -np.sin(angles).astype(np.float32) * self._per_pixel, np.cos(angles).astype(np.float32) * self._per_pixel

    def on_basis(self, basis: SmoothBasis) -> "FourierProjector":
        down, across = self._frequencies()
        gain = basis.gain(down) * basis.gain(across)
        blurred = copy(self)
        blurred._factor = self._factor * gain
        blurred._transposed_factor = self._transposed_factor * gain
        return blurred

    def forward_slice(self, image: Array) -> Array:
        samples = self._spectrum.sample(image).reshape(self._factor.shape)
        sinogram = np.empty(self.geometry.shape, np.float32)

        def to_views(views: slice) -> None:
            spectra = np.zeros((views.stop - views.start, self._length // 2 + 1), np.complex64)
            samples[views].imag *= self._signs[views]
            np.multiply(samples[views], self._factor[views], out=spectra[:, : self._kept])
            sinogram[views] = irfft(spectra, self._length)[:, : self.geometry.bins]

        in_chunks(to_views, len(sinogram), self._length)
        return sinogram

    def back_slice(self, sinogram: Array) -> Array:
        samples = np.empty_like(self._factor)

        def from_views(views: slice) -> None:
            spectra = rfft(sinogram[views], self._length)[:, : self._kept]
            np.multiply(spectra, self._transposed_factor[views], out=samples[views])
            samples[views].imag *= self._signs[views]

        in_chunks(from_views, len(sinogram), self._length)
        return self._spectrum.spread(samples.ravel())
