"""The fast projector for any rays in a plane: cubic interpolation in a finer parallel sinogram, across and in angle."""

from copy import copy

import numpy as np
from scipy import sparse

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.projectors.basis import SmoothBasis
from ctrecon.projectors.by_slice import SliceBySlice
from ctrecon.projectors.fourier import FourierProjector

_OVERSAMPLING = 2.0  # parallel bins a fan bin
_ANGLES_PER_PIXEL = np.pi / 2  # in half a turn: the sampling theorem, at the rim of the image


def _cubic_taps(positions: Array) -> tuple[Array, Array]:
    """The four neighbours of each fractional index, and their Catmull-Rom weights."""
    left = np.floor(positions.ravel())
    t = (positions.ravel() - left).astype(np.float32)
    weights = [((2 - t) * t - 1) * t, (3 * t - 5) * t * t + 2, ((4 - 3 * t) * t + 1) * t, (t - 1) * t * t]
    return left.astype(np.int32)[:, None] + np.arange(-1, 3, dtype=np.int32), np.stack(weights, axis=1) / 2


def _four_per_row(columns: Array, weights: Array, width: int) -> sparse.csr_array:
    starts = np.arange(0, columns.size + 1, 4, dtype=columns.dtype)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(columns), width))


class FanProjector(SliceBySlice):
    model = "fourier"

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        super().__init__(geometry, grid)
        detail = max(grid.pixel_size, geometry.ray_spacing)
        count = int(np.ceil(_ANGLES_PER_PIXEL * 2 * grid.half_width / detail)) + 16
        taps, angle_weights = _cubic_taps(geometry.ray_angles() % (2 * np.pi) * (count / np.pi))
        # A ray in the second half-turn is the opposite ray of the first, at the opposite offset.
        half_turns, taps = np.divmod(taps, count)
        used = np.bincount(taps.ravel(), minlength=count) > 0
        rank = (np.cumsum(used) - 1).astype(np.int32 if 2 * geometry.bins * count < 2**31 else np.int64)

        spacing = geometry.ray_spacing / _OVERSAMPLING
        side = int(np.ceil(geometry.field_radius / spacing)) + 2
        parallel = ParallelBeam(np.flatnonzero(used) * 180 / count, 2 * side + 1, bin_width=spacing)
        self._parallel = FourierProjector(parallel, grid, _OVERSAMPLING)
        offsets = np.concatenate([geometry.offsets(), -geometry.offsets()])
        self._across = _four_per_row(*_cubic_taps(offsets / spacing + side), parallel.bins)
        bins = np.tile(np.arange(geometry.bins, dtype=rank.dtype), geometry.views)[:, None]
        columns = (bins + half_turns % 2 * geometry.bins) * parallel.views + rank[taps]
        self._around = _four_per_row(columns, angle_weights, 2 * geometry.bins * parallel.views)

    def on_basis(self, basis: SmoothBasis) -> "FanProjector":
        blurred = copy(self)
        blurred._parallel = self._parallel.on_basis(basis)
        return blurred

    def forward_slice(self, image: Array) -> Array:
        at_offsets = self._across @ np.ascontiguousarray(self._parallel.forward_slice(image).T)
        return (self._around @ at_offsets.ravel()).reshape(self.geometry.shape)

    def back_slice(self, sinogram: Array) -> Array:
        at_offsets = self._around.T @ sinogram.astype(np.float32, copy=False).ravel()
        return self._parallel.back_slice((self._across.T @ at_offsets.reshape(2 * self.geometry.bins, -1)).T)
