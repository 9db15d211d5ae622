"""A smooth quantity for every ray of a scan, held on a coarse grid of views, rows and bins."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections


def _between(values: Array, places: Array, axis: int) -> Array:
    """Linear interpolation along an axis, at places that count its entries."""
    below = np.floor(places).astype(int)
    above = np.minimum(below + 1, values.shape[axis] - 1)
    shares = np.expand_dims((places - below).astype(np.float32), [other for other in range(3) if other != axis])
    result = values.take(below, axis)
    result += shares * (values.take(above, axis) - result)
    return result


def places_among(known: Array, wanted: Array) -> Array:
    """For each that is ``wanted``, its place among the ``known`` ones, which rise. Beyond them it is the nearest."""
    return np.interp(wanted, known, np.arange(len(known)))


@dataclass(frozen=True, eq=False)
class RayMap:
    values: Array  # (views, rows, bins)
    views: Array  # for each of the scan's, its place among these; and so on
    rows: Array
    bins: Array

    def at(self, projections: Projections) -> Array:
        views = self.views if projections.views is None else self.views[projections.views]
        coarse = _between(_between(self.values, views, 0), self.bins, 2)
        return _between(coarse, self.rows[list(projections.rows)], 1)
