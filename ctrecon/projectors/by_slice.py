"""Projectors for rays that stay in the plane of their row: one slice's map, applied to each slice."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.projectors.base import Projector

if TYPE_CHECKING:
    from ctrecon.projectors.fbp import SliceFbp


class SliceBySlice(Projector):
    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        super().__init__(geometry, grid, len(grid.slices))

    @abstractmethod
    def forward_slice(self, image: Array) -> Array:
        """``(size, size)`` to ``(views, bins)``."""

    @abstractmethod
    def back_slice(self, sinogram: Array) -> Array: ...

    def forward(self, volume: Array) -> Array:
        if len(volume) == 1:
            return self.forward_slice(volume[0])[:, None]
        projections = np.empty(self.data_shape, volume.dtype)
        for row, image in enumerate(volume):
            projections[:, row] = self.forward_slice(image)
        return projections

    def _each_slice(self, make_image: Callable[[Array], Array], projections: Array) -> Array:
        if projections.shape[1] == 1:
            return make_image(projections[:, 0])[None]
        volume = np.empty(self.grid.shape, projections.dtype)
        for row, image in enumerate(volume):
            image[...] = make_image(projections[:, row])
        return volume

    def back(self, projections: Array) -> Array:
        return self._each_slice(self.back_slice, projections)

    @cached_property
    def _fbps(self) -> dict[tuple[bool, str], "SliceFbp"]:
        return {}

    def fbp(self, projections: Array, truncated: bool, window: str, region: Region | None = None) -> Array:
        from ctrecon.projectors.fbp import SliceFbp

        if (truncated, window) not in self._fbps:
            self._fbps[truncated, window] = SliceFbp(
                self.geometry, self.grid, truncated, window, self.model == "fourier"
            )
        return self._each_slice(partial(self._fbps[truncated, window], region=region), projections)
