"""The reference model: the length of every ray in every pixel, as a sparse matrix and matrix-free."""

from typing import TYPE_CHECKING

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors import length_kernels
from ctrecon.projectors.base import Projector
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


class LengthProjector(Projector):
    """The numbers of `length_matrix`, never stored. It works in single precision for float32 input, else in double."""

    model = "lengths"
    dtype = np.dtype(np.float64)

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        super().__init__(geometry, grid)
        rays, steep = _trace(geometry, grid)
        members = np.flatnonzero(steep), np.flatnonzero(~steep)
        self._families = [(chosen, np.ascontiguousarray(rays[:, chosen])) for chosen in members]

    def _pairs(self, like: Array) -> Array:
        size = self.grid.size
        return np.zeros((size, size + 2), np.complex64 if like.dtype == np.float32 else np.complex128)

    def forward(self, image: Array) -> Array:
        pairs = self._pairs(image)
        sinogram = np.empty(self.shape[0], pairs.real.dtype)
        for (chosen, rays), upright in zip(self._families, (image, image.T), strict=True):
            pairs.real[:, 1:-1] = upright
            pairs.imag[:, :-1] = np.diff(pairs.real, axis=1)
            sums = np.zeros(chosen.size, sinogram.dtype)
            split_range(length_kernels.project, chosen.size, rays, pairs, sums)
            sinogram[chosen] = sums * rays[3]
        return sinogram.reshape(self.geometry.shape)

    def back(self, sinogram: Array) -> Array:
        parts = []
        for chosen, rays in self._families:
            pairs = self._pairs(sinogram)
            values = (sinogram.ravel()[chosen] * rays[3]).astype(pairs.real.dtype)
            split_range(length_kernels.back_project, self.grid.size, rays, values, pairs)
            parts.append(pairs.real[:, 1:-1] - np.diff(pairs.imag[:, :-1], axis=1))
        return parts[0] + parts[1].T
