"""What every projector offers."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.projectors.basis import SmoothBasis

_LEAST_COVERAGE = 0.2  # lower weights would slow the steps


class Projector(ABC):
    """The linear map from a volume on ``grid`` to projections, and its exact transpose."""

    model: str
    dtype: np.dtype[Any] = np.dtype(np.float32)

    def __init__(self, geometry: Geometry, grid: Grid, rows: int) -> None:
        self.geometry = geometry
        self.grid = grid
        self.data_shape = (geometry.views, rows, geometry.bins)
        self.shape = (math.prod(self.data_shape), math.prod(grid.shape))

    @abstractmethod
    def forward(self, volume: Array) -> Array:
        """``(slices, size, size)`` to ``(views, rows, bins)``."""

    @abstractmethod
    def back(self, projections: Array) -> Array: ...

    @abstractmethod
    def fbp(self, projections: Array, truncated: bool, window: str, region: Region | None = None) -> Array:
        """The volume by filtered back-projection, zero outside the field of view. Only a ``region`` need be right."""

    def coverage(self) -> "Coverage | None":
        """None if every view sees every slice."""
        return None

    def on_basis(self, basis: SmoothBasis) -> "Projector | None":
        """The projector of the blurred volume, if the model has that at no cost."""
        return None

    def view_by_view(self) -> "Projector":
        """The same map, summed in the order of the views."""
        return self

    def matvec(self, volume: Array) -> Array:
        return self.forward(volume.reshape(self.grid.shape)).ravel()

    def rmatvec(self, projections: Array) -> Array:
        return self.back(projections.reshape(self.data_shape)).ravel()


class Coverage(NamedTuple):
    voxels: Array  # the share of the views that see each
    rows: Array  # ``(rows, 1)``: about the root of that share, along each row's rays

    def factors(self, p: float) -> Array:
        """On the unknowns of an lp norm, which would else move what few views see to the slices that all see."""
        return np.maximum(self.voxels.ravel(), _LEAST_COVERAGE) ** (-1 / p)
