"""Filtered back-projection of a slice, with linear interpolation: the baseline."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.beams import make_geometry
from ctrecon.model.errors import refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.model.symmetry import Symmetry
from ctrecon.projectors.fbp_filter import RowFilter, ray_weights
from ctrecon.projectors.missing_views import missing_views
from ctrecon.projectors.spectrum import ImageSpectrum
from ctrecon.runtime.fft import fast_length, in_chunks, rfft
from ctrecon.runtime.resampling import interpolated
from ctrecon.runtime.threads import split_range

_MAIN_LOBE = 0.9  # cycles a bin; it ends at 1


def _flat_detector(geometry: Geometry) -> tuple[Geometry, Array]:
    """For a curved or uneven one: a flat one with the same field, and where its bins lie on the other."""
    positions = geometry.offsets()
    lengths = {"bin_width": geometry.bin_width}
    if not geometry.rays_are_parallel:
        distance = geometry.source_radius * geometry.magnification
        positions = -distance * np.tan(geometry.fan_angles())
        lengths |= {"source_distance": geometry.source_radius, "detector_distance": distance}
    if Symmetry.FOCUSED not in geometry.symmetry() or not (np.diff(positions) > 0).all():
        raise refusal("FBP needs rays from one source, in the order of their bins; use {method} or tv", method="sesop")
    positions = positions / geometry.bin_width
    steps = np.arange(math.ceil(positions[0]), math.floor(positions[-1]) + 1)
    flat = make_geometry(geometry.angles_deg, steps.size, lengths).changed(center=-steps[0])
    return flat, np.interp(steps, positions, np.arange(geometry.bins))


class _FourierSlices:
    """Back-projects parallel rays many times quicker. It has the main lobe of linear interpolation's spectrum."""

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        """``geometry`` is that of the filtered views. Only the field of view comes out right."""
        pixel = grid.pixel_size / geometry.bin_width
        self._length = length = fast_length(geometry.bins)
        cycles = (np.arange(int(_MAIN_LOBE * length)) / length).astype(np.float32)
        angles = np.deg2rad(geometry.angles_deg).astype(np.float32)[:, None]
        down = -np.sin(angles) * pixel * cycles
        across = np.cos(angles) * pixel * cycles
        self._spectrum = ImageSpectrum(grid.size, down.ravel(), across.ravel())
        self._signs = self._spectrum.signs.reshape(across.shape)

        gains = (
            np.sinc(cycles) ** 2 / length**0.5 * np.exp(2j * np.pi * np.arange(cycles.size) / length * geometry.center)
        )
        gains[0] /= 2  # the spreading counts every frequency twice
        turns = (across + down) * np.float32(2 * np.pi * (grid.size // 2 - grid.axis_index))
        self._factors = np.empty(turns.shape, np.complex64)
        self._factors.real = np.cos(turns)
        self._factors.imag = np.sin(turns)
        self._factors *= gains.astype(np.complex64)
        self._samples = np.empty_like(self._factors)

    def __call__(self, filtered: Callable[[slice], Array]) -> Array:
        def from_views(views: slice) -> None:
            own = rfft(filtered(views), self._length)
            spectra = self._samples[views]
            spectra[:, : own.shape[1]] = own
            aliases = spectra[:, own.shape[1] :]
            np.conjugate(own[:, -2 : -2 - aliases.shape[1] : -1], out=aliases)
            spectra *= self._factors[views]
            spectra.imag *= self._signs[views]

        in_chunks(from_views, len(self._samples), 2 * self._length)
        return self._spectrum.spread(self._samples.ravel())


class SliceFbp:
    """What all slices share is worked out once. It has working arrays, so each thread needs its own."""

    def __init__(self, geometry: Geometry, grid: Grid, truncated: bool, window: str, by_slices: bool) -> None:
        self._places = None
        if Symmetry.FLAT not in geometry.symmetry():
            geometry, self._places = _flat_detector(geometry)
        self._missing = missing_views(geometry)
        if self._missing:
            geometry = self._missing.geometry
        self._grid = grid
        self._weights = ray_weights(geometry)
        self._filter = RowFilter(geometry, truncated, window)
        self._widened = geometry.changed(bins=self._filter.width, center=geometry.center + self._filter.margin)
        self._in_the_field = grid.disc(geometry.field_radius)
        by_slices = by_slices and geometry.rays_are_parallel
        self._by_slices = _FourierSlices(self._widened, grid) if by_slices else None

    def _smeared(self, sinogram: Array, region: Region) -> Array:
        from ctrecon.projectors.smear import smear

        geometry = self._widened
        filtered = np.empty(geometry.shape, np.float32)
        self._filter(sinogram * self._weights, filtered)
        angles = np.deg2rad(geometry.angles_deg)
        x, y = (places.ravel() / geometry.ray_spacing for places in self._grid.coordinates(region))
        closeness = geometry.ray_spacing / geometry.source_radius
        part = np.zeros(region.shape, np.float32)
        trig = np.stack([np.cos(angles), np.sin(angles)])
        split_range(smear, len(part), filtered, trig, x, y, geometry.center, closeness, part)
        image = np.zeros(self._grid.image_shape, np.float32)
        region.cut_from(image, self._grid.whole)[...] = part
        return image

    def __call__(self, sinogram: Array, region: Region | None = None) -> Array:
        """The image, zero outside the field of view. Only the ``region`` need be right."""
        if self._places is not None:
            sinogram = interpolated(partial(sinogram.take, axis=1), self._places, sinogram.shape[1])
        if missing := self._missing:
            sinogram = np.concatenate([sinogram, missing.between(sinogram[missing.before], sinogram[missing.after])])
        if self._by_slices:
            image = self._by_slices(lambda views: self._filter.filtered(sinogram[views] * self._weights[views]))
        else:
            image = self._smeared(sinogram, region or self._grid.whole)
        image *= self._in_the_field
        return image
