"""The reference model: the length of every ray in every pixel, as a sparse matrix and matrix-free."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors import length_kernels
from ctrecon.projectors.base import Projector
from ctrecon.projectors.by_slice import SliceBySlice
from ctrecon.projectors.quartets import Quartets, find_quartets, turned
from ctrecon.runtime.lanes import FOUR
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.threads import split_range

if TYPE_CHECKING:
    from scipy import sparse

_EDGE_WIDTH = 2.0**-20  # pixels: a ray this close to a pixel edge, and along it, is shared between both sides


def _trace(geometry: Geometry, grid: Grid) -> tuple[Array, Array]:
    """Each ray's origin, slope, sharpness and length a row (see `length_kernels`), and whether it is steep.

    A ray that is not steep is described in the transposed image.
    """
    angles = geometry.ray_angles().ravel()
    offsets = np.tile(geometry.offsets() / grid.pixel_size, geometry.views)
    across = np.cos(angles)
    down = -np.sin(angles)
    steep = np.abs(across) >= np.abs(down)
    major = np.where(steep, across, down)
    minor = np.where(steep, down, across)
    slope = np.where(np.abs(minor) < 1e-14, 0.0, -minor / major)
    origin = offsets / major + grid.axis_index * (1 - slope) + 1
    sharpness = 1 / np.maximum(np.abs(slope), _EDGE_WIDTH)
    length_a_row = grid.pixel_size / np.abs(major)
    return np.stack([origin, slope, sharpness, length_a_row]), steep


def length_matrix(geometry: Geometry, grid: Grid) -> "sparse.csr_matrix":
    """A row for each ray, in sinogram order; a column for each pixel, in image order."""
    from scipy import sparse

    count = geometry.views * geometry.bins
    remedy = 'use projector(model="lengths"), which applies the same numbers without storing them'
    crossed = min(count, geometry.views * 2 * grid.half_width / geometry.ray_spacing)
    require_memory(count * 120 + crossed * grid.size * 1.2 * 12, "this matrix", remedy)
    rays, steep = _trace(geometry, grid)
    counts = np.empty(count, np.int64)
    split_range(length_kernels.count_entries, count, rays, grid.size, counts)
    entries = int(counts.sum())
    index_type = np.int32 if entries < 2**31 else np.int64
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(index_type)
    pixels = np.empty(entries, index_type)
    lengths = np.empty(entries)
    split_range(length_kernels.fill_entries, count, rays, steep, grid.size, starts, pixels, lengths)
    return sparse.csr_matrix((lengths, pixels, starts), shape=(count, grid.size**2))


def _families(geometry: Geometry, grid: Grid) -> Iterator[tuple[bool, Array, Array]]:
    """The steep rays, then the others: whether they cross the transposed image, their places, and their traces."""
    rays, steep = _trace(geometry, grid)
    for transposed in False, True:
        chosen = np.flatnonzero(steep != transposed)
        if chosen.size:
            yield transposed, chosen, np.ascontiguousarray(rays[:, chosen])


class _SingleViews:
    """Views that are traced one by one."""

    def __init__(self, geometry: Geometry, grid: Grid, views: Array) -> None:
        self._size = grid.size
        places = (views[:, None] * geometry.bins + np.arange(geometry.bins)).ravel()
        families = _families(geometry.with_views(views), grid)
        self._families = [(transposed, places[chosen], rays) for transposed, chosen, rays in families]

    def _pairs(self, like: Array) -> Array:
        return np.zeros((self._size, self._size + 2), np.complex64 if like.dtype == np.float32 else np.complex128)

    def project(self, image: Array, sinogram: Array) -> None:
        for transposed, places, rays in self._families:
            pairs = self._pairs(sinogram)
            pairs.real[:, 1:-1] = image.T if transposed else image
            pairs.imag[:, :-1] = np.diff(pairs.real, axis=1)
            sums = np.zeros(places.size, sinogram.dtype)
            split_range(length_kernels.project, places.size, rays, pairs, sums)
            sinogram[places] = sums * rays[3]

    def back_project(self, sinogram: Array, image: Array) -> None:
        for transposed, places, rays in self._families:
            pairs = self._pairs(image)
            values = (sinogram[places] * rays[3]).astype(image.dtype)
            split_range(length_kernels.back_project, self._size, rays, values, pairs)
            part = pairs.real[:, 1:-1] - np.diff(pairs.imag[:, :-1], axis=1)
            image += part.T if transposed else part


class _SharedViews:
    """Views that are traced four at once, as one view of four turned or mirrored images."""

    def __init__(self, geometry: Geometry, grid: Grid, quartets: Quartets) -> None:
        self._size = grid.size
        self._turns = quartets.turns
        places = quartets.views[:, None, :] * geometry.bins + np.arange(geometry.bins)[:, None]
        places = places.reshape(-1, len(self._turns))
        families = _families(geometry.changed(angles_deg=quartets.angles_deg), grid)
        self._families = [(transposed, places[chosen], rays) for transposed, chosen, rays in families]

    def _pixels(self, like: Array) -> Array:
        return np.zeros((self._size, self._size + 3, FOUR), like.dtype)

    def project(self, image: Array, sinogram: Array) -> None:
        for transposed, places, rays in self._families:
            pixels = self._pixels(sinogram)
            for lane, turn in enumerate(self._turns):
                seen = turned(image, turn)
                pixels[:, 1:-2, lane] = seen.T if transposed else seen
            sums = np.zeros((len(places), FOUR), sinogram.dtype)
            split_range(length_kernels.project_four, len(places), rays, pixels.reshape(self._size, -1), sums.ravel())
            sinogram[places] = sums[:, : len(self._turns)] * rays[3, :, None]

    def back_project(self, sinogram: Array, image: Array) -> None:
        for transposed, places, rays in self._families:
            pixels = self._pixels(image)
            values = np.zeros((len(places), FOUR), image.dtype)
            values[:, : len(self._turns)] = sinogram[places] * rays[3, :, None]
            rows = pixels.reshape(self._size, -1)
            split_range(length_kernels.back_project_four, self._size, rays, values.ravel(), rows)
            for lane, turn in enumerate(self._turns):
                seen = turned(image, turn)
                seen += pixels[:, 1:-2, lane].T if transposed else pixels[:, 1:-2, lane]


def _precision(like: Array) -> type[np.floating]:
    return np.float32 if like.dtype == np.float32 else np.float64


class LengthProjector(SliceBySlice):
    """The numbers of `length_matrix`, never stored. It works in single precision for float32 input, else in double."""

    model = "lengths"
    dtype = np.dtype(np.float64)

    def __init__(self, geometry: Geometry, grid: Grid, together: bool = True) -> None:
        super().__init__(geometry, grid)
        quartets, single = find_quartets(geometry, grid) if together else ([], np.arange(geometry.views))
        self._single = [_SingleViews(geometry, grid, single)] if single.size else []
        self._shared = [_SharedViews(geometry, grid, alike) for alike in quartets]

    def view_by_view(self) -> Projector:
        return LengthProjector(self.geometry, self.grid, together=False) if self._shared else self

    def forward_slice(self, image: Array) -> Array:
        sinogram = np.empty(self.geometry.views * self.geometry.bins, _precision(image))
        for part in self._single + self._shared:
            part.project(image, sinogram)
        return sinogram.reshape(self.geometry.shape)

    def back_slice(self, sinogram: Array) -> Array:
        image = np.zeros((self.grid.size, self.grid.size), _precision(sinogram))
        for part in self._single + self._shared:
            part.back_project(sinogram.ravel(), image)
        return image
