"""The least-squares volume of heavily binned frames."""

from collections import deque
from itertools import islice

import numpy as np
from numpy.polynomial.legendre import legvander

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.ramp import RampFilter
from ctrecon.projectors.table import make_projector
from ctrecon.solvers.cgls import cgls
from ctrecon.solvers.operators import Composed, times
from ctrecon.solvers.problem import Constraints, Problem

WIDENING = 1.3  # of the field of view, for an object that is wider than the detector


def coarse_grid(geometry: Geometry, rows: int, is_cut: bool) -> Grid:
    """For a geometry in the unit of a pixel at the axis. It keeps well clear of the source."""
    radius = min(geometry.field_radius * (WIDENING if is_cut else 1), 0.6 * geometry.source_radius)
    return Grid(2 * int(radius) + 2, 1.0, slices=geometry.slices_crossed(range(rows), radius), radius=radius + 1)


def without_shading(frames: Array, degree: int) -> Array:
    """Less the smooth pattern that all views share, which a beam leaves where no flat field evens it out."""
    down, across = (np.linalg.qr(legvander(np.linspace(-1, 1, count), degree))[0] for count in frames.shape[1:])
    return frames - down @ (down.T @ frames.mean(axis=0) @ across) @ across.T


class CoarseVolume:
    def __init__(self, geometry: Geometry, grid: Grid) -> None:
        projector = make_projector(geometry, grid)
        coverage = projector.coverage()
        assert coverage is not None
        self._factors = coverage.factors(2.0)
        self._operator = Composed(projector, times(self._factors))
        self._ramp = RampFilter(geometry, grid)
        self._grid = grid

    def fit(self, frames: Array, steps: int) -> tuple[Array, Array]:
        """The volume, and what it leaves of the frames."""
        within = Constraints(support=self._grid.disc(self._grid.radius).ravel())
        problem = Problem(self._operator, frames.astype(np.float32).ravel(), self._ramp, within)
        [(x, left)] = deque(islice(cgls(problem), steps), maxlen=1) or [(problem.zeros(), frames)]
        return (x * self._factors).reshape(self._grid.shape), left.reshape(frames.shape)
