"""The projector of a stack: that of one slice, applied to each."""

import math

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.base import Projector


class StackProjector(Projector):
    def __init__(self, geometry: Geometry, grid: Grid, of_a_slice: Projector) -> None:
        super().__init__(geometry, grid)
        self.shape = (math.prod(geometry.data_shape), math.prod(grid.shape))
        self.model = of_a_slice.model
        self._of_a_slice = of_a_slice

    def forward(self, image: Array) -> Array:
        frames = np.empty(self.geometry.data_shape, np.float32)
        for row, layer in enumerate(image):
            frames[:, row] = self._of_a_slice.forward(layer)
        return frames

    def back(self, sinogram: Array) -> Array:
        volume = np.empty(self.grid.shape, np.float32)
        for row, layer in enumerate(volume):
            layer[...] = self._of_a_slice.back(sinogram[:, row])
        return volume
