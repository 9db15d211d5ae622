"""The fast parallel-beam projector: a view's spectrum is a line through the image's (the Fourier slice theorem)."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.base import Projector
from ctrecon.projectors.spectrum import ImageSpectrum
from ctrecon.runtime.fft import fast_length, in_chunks, irfft, rfft

_GUARD_BINS = 4  # between the image's shadow and its periodic copy


class FourierProjector(Projector):
    """Line integrals of the square-pixel image, limited to the band ``0 .. 1 / (2 * oversampling * bin_width)``."""

    model = "fourier"

    def __init__(self, geometry: Geometry, grid: Grid, oversampling: float = 1.0) -> None:
        super().__init__(geometry, grid)
        reach = (geometry.field_radius + np.sqrt(2) * grid.half_width) / geometry.bin_width
        self._length = fast_length(max(geometry.bins, reach + _GUARD_BINS * oversampling))
        self._kept = int(self._length / (2 * oversampling)) + 1
        per_bin = np.arange(self._kept) / self._length
        per_pixel = (per_bin * grid.pixel_size / geometry.bin_width).astype(np.float32)
        angles = np.deg2rad(geometry.angles_deg)[:, None]
        across = np.cos(angles).astype(np.float32) * per_pixel
        down = -np.sin(angles).astype(np.float32) * per_pixel
        self._spectrum = ImageSpectrum(grid.size, down.ravel(), across.ravel())
        self._signs = self._spectrum.signs.reshape(across.shape)

        gain = np.sinc(across) * np.sinc(down)
        gain *= np.float32(grid.pixel_size**2 / geometry.bin_width / np.sqrt(self._length))
        turns = (across + down) * np.float32(grid.axis_index - grid.size // 2)
        turns -= (per_bin * geometry.center % 1).astype(np.float32)
        turns *= np.float32(2 * np.pi)
        self._factor = np.empty(gain.shape, np.complex64)
        self._factor.real = gain * np.cos(turns)
        self._factor.imag = gain * np.sin(turns)
        # The transpose of the inverse real FFT counts every frequency twice but the first and the highest.
        # `spread` brings the factor of two.
        self._transposed_factor = self._factor.conj()
        self._transposed_factor[:, :: self._length // 2] /= 2

    def forward(self, image: Array) -> Array:
        samples = self._spectrum.sample(image).reshape(self._factor.shape)
        sinogram = np.empty(self.geometry.shape, np.float32)

        def to_views(views: slice) -> None:
            spectra = np.zeros((views.stop - views.start, self._length // 2 + 1), np.complex64)
            samples[views].imag *= self._signs[views]
            np.multiply(samples[views], self._factor[views], out=spectra[:, : self._kept])
            sinogram[views] = irfft(spectra, self._length)[:, : self.geometry.bins]

        in_chunks(to_views, len(sinogram), self._length)
        return sinogram

    def back(self, sinogram: Array) -> Array:
        samples = np.empty_like(self._factor)

        def from_views(views: slice) -> None:
            spectra = rfft(sinogram[views], self._length)[:, : self._kept]
            np.multiply(spectra, self._transposed_factor[views], out=samples[views])
            samples[views].imag *= self._signs[views]

        in_chunks(from_views, len(sinogram), self._length)
        return self._spectrum.spread(samples.ravel())
