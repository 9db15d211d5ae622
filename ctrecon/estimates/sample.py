"""A few rows that stand for a scan, and what they show of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctrecon.estimates.edges import Edges, inspect_edges
from ctrecon.estimates.noise import noise_deviation
from ctrecon.estimates.presence import shows_an_object
from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections

_RAYS_TO_SEARCH = 300_000
_FEWEST_VIEWS = 12
_FEWEST_BINS = 24


@dataclass(frozen=True, eq=False)
class Sample:
    projections: Projections
    stripes: float = 0.0  # the deviation of those that are still in each row

    @cached_property
    def lit(self) -> slice:
        """The bins between any ends of the detector that have no weight."""
        columns = np.flatnonzero(self.projections.weights.any(axis=(0, 1)))
        return slice(int(columns[0]), int(columns[-1]) + 1) if columns.size >= 4 else slice(0, None)

    @property
    def values(self) -> Array:
        """Of the `lit` bins, as all that follows."""
        return self.projections.values[:, :, self.lit]

    @cached_property
    def measured_views(self) -> Array:
        """The indices of those that have any weight."""
        return np.flatnonzero(self.projections.weights.any(axis=(1, 2)))

    @cached_property
    def mean_sinogram(self) -> Array:
        with np.errstate(over="ignore"):
            return self.values.mean(axis=1)

    @cached_property
    def rows_by_contrast(self) -> list[tuple[int, Array]]:
        """Each row's index and its sinogram, those with the most contrast first."""
        values = self.values
        with np.errstate(over="ignore", invalid="ignore"):
            contrast = values[:: max(1, len(values) // 16)].std(axis=2).mean(axis=0)
        return [(self.projections.rows[place], values[:, place]) for place in np.argsort(-contrast, kind="stable")]

    @property
    def searched_rows(self) -> list[tuple[int, Array]]:
        """As many of those as a quick search takes."""
        return self.rows_by_contrast[: max(1, _RAYS_TO_SEARCH // self.mean_sinogram.size)]

    @cached_property
    def noise(self) -> float:
        """Of one ray in the row with the most contrast."""
        _, sinogram = self.rows_by_contrast[0]
        return self.edges.noise if len(self.projections.rows) == 1 else noise_deviation(sinogram)

    @cached_property
    def edges(self) -> Edges:
        stripes = self.stripes / len(self.projections.rows) ** 0.5
        return inspect_edges(self.mean_sinogram, noise_deviation(self.mean_sinogram), stripes)

    @property
    def air(self) -> float:
        return self.edges.air or 0.0

    @property
    def height(self) -> float:
        """Of the object's shadow above air, or above its thinnest part."""
        lowest = float(self.mean_sinogram.mean(axis=0).min()) if self.edges.air is None else self.edges.air
        return abs(self.edges.top - lowest)

    @property
    def sees_whole_views(self) -> bool:
        """Whether the object stays within both ends of the detector."""
        edges = self.edges
        return edges.hold_the_object and edges.deepest - self.air < 0.2 * self.height + 5 * (
            edges.noise + edges.stripes
        )

    @cached_property
    def shows_an_object(self) -> bool:
        return shows_an_object(self.mean_sinogram)

    @cached_property
    def can_show_faults(self) -> bool:
        """A tiny scan, or one without contrast, cannot tell a fault from its object."""
        views, bins = self.mean_sinogram.shape
        return views >= _FEWEST_VIEWS and bins >= _FEWEST_BINS and 1e-30 < np.ptp(self.mean_sinogram) < 1e30
