"""What every projector offers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.basis import SmoothBasis

CONE_MODEL = "joseph"  # here, so that a report can name it without loading the kernels


class Projector(ABC):
    """The linear map from an image on ``grid`` to a sinogram of ``geometry``, and its exact transpose."""

    model: str
    dtype: np.dtype[Any] = np.dtype(np.float32)

    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        self.geometry = geometry
        self.grid = grid
        self.shape = (geometry.views * geometry.bins, grid.size**2)

    @abstractmethod
    def forward(self, image: Array) -> Array:
        """``(size, size)`` to ``(views, bins)``."""

    @abstractmethod
    def back(self, sinogram: Array) -> Array:
        """``(views, bins)`` to ``(size, size)``."""

    def on_basis(self, basis: SmoothBasis) -> "Projector | None":
        """The projector of the blurred image, if the model has that at no cost."""
        return None

    def view_by_view(self) -> "Projector":
        """The same map, summed in the order of the views."""
        return self

    def matvec(self, image: Array) -> Array:
        return self.forward(image.reshape(self.grid.shape)).ravel()

    def rmatvec(self, sinogram: Array) -> Array:
        return self.back(sinogram.reshape(self.geometry.data_shape)).ravel()
