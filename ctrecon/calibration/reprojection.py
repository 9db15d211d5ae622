"""How well a volume from most views of a heavily binned scan predicts the others."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from ctrecon.calibration.coarse_frames import binnings_for, pictures_in_parts
from ctrecon.calibration.detail import detail, energy_of, grain_energy, without_shading
from ctrecon.calibration.judge import Judge
from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.ramp import RampFilter
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.arrays import peak
from ctrecon.solvers.cgls import cgls
from ctrecon.solvers.operators import Composed, times
from ctrecon.solvers.problem import Constraints, Problem

_SIDE = 36  # pixels
_VIEWS_A_WIDTH = 64  # that see a voxel, where the volume is as wide as the detector
_MOST_VIEWS = 200
_EVERY = 4  # of the views, one is held out
_STEPS = 9  # more would fit the misalignment too, and make the residual erratic
_WIDENING = 1.3  # of the field of view, for an object that is wider than the detector
_CLEAR_OF_THE_SOURCE = 0.6  # of its distance


@dataclass(frozen=True, eq=False)
class BinnedScan:
    frames: Array  # of unit size
    views: Array  # their indices in the scan
    lit: slice
    binning: int
    along: int  # that of the rows, which is less in a low frame
    is_cut: bool

    @classmethod
    def of(cls, judge: Judge, share: float = 1.0) -> Self:
        """Of that ``share`` of the views, from the first on."""
        assert judge.pictures is not None
        geometry = judge.geometry
        sample = judge.sample
        turns = max(geometry.views / geometry.views_a_voxel, 1)
        views = judge.views_by_angle if geometry.is_circular else sample.measured_views
        views = views[: round(share * len(views))]
        is_cut = not sample.sees_whole_views
        plane = judge.lit_plane
        widths = 2 * plane.field_radius * (_WIDENING if is_cut else 1) / (plane.bins * plane.ray_spacing)
        count = min(round(_VIEWS_A_WIDTH * max(widths, 1) * turns), _MOST_VIEWS, len(views))
        views = views[np.linspace(0, len(views) - 1, count).round().astype(int)]
        factor, along = binnings_for(judge.rows, geometry.bins, _SIDE)
        parts = pictures_in_parts(judge.pictures, views, judge.rows * geometry.bins)
        frames = np.concatenate([block_average(part, along, factor) for part in parts]) - sample.air
        return cls((frames / (peak(frames) or 1.0)).astype(np.float32), views, sample.lit, factor, along, is_cut)

    @property
    def is_held_out(self) -> Array:
        """The last is, and the first is not: where they meet, a wrong arc or a drift shows most."""
        is_held_out = np.arange(len(self.views))[::-1] % _EVERY == 0
        is_held_out[0] = False
        return is_held_out

    @cached_property
    def energy(self) -> float:
        """Of the held-out views' own detail."""
        return energy_of(detail(self.frames[self.is_held_out])) or 1e-300

    @cached_property
    def grain_energy(self) -> float:
        """Of the held-out views. Noise and the coarse voxels' own error both grow with it."""
        return grain_energy(self.frames[self.is_held_out])

    def bend(self) -> Array:
        """The squared frames, less the part that would only scale them, and any misfit with them."""
        squares = np.maximum(self.frames, 0) ** 2
        own = detail(self.frames)
        return squares - np.float32(own @ detail(squares) / (energy_of(own) or 1.0)) * self.frames

    def coarse(self, geometry: Geometry) -> Geometry:
        """From the geometry of these views on the whole detector."""
        return geometry.with_bins(self.lit).binned(self.binning, self.along)


class Reprojection:
    """Under one geometry, which has the views of the binned scan and the whole detector."""

    def __init__(self, scan: BinnedScan, geometry: Geometry) -> None:
        self._scan = scan
        coarse = scan.coarse(geometry)
        coarse = coarse.measured_in(coarse.ray_spacing)
        radius = min(
            coarse.field_radius * (_WIDENING if scan.is_cut else 1), _CLEAR_OF_THE_SOURCE * coarse.source_radius
        )
        slices = coarse.slices_crossed(range(coarse.rows), radius)
        self._grid = Grid(2 * int(radius) + 2, 1.0, slices=slices, radius=radius + 1)
        fitted = coarse.with_views(~scan.is_held_out)
        projector = make_projector(fitted, self._grid)
        coverage = projector.coverage()
        assert coverage is not None
        self._factors = coverage.factors(2.0)
        self._operator = Composed(projector, times(self._factors))
        self._filter = RampFilter(fitted, self._grid)
        self._within = Constraints(support=self._grid.disc(radius + 1).ravel())
        self._predictor = make_projector(coarse.with_views(scan.is_held_out), self._grid)

    def residual(self, frames: Array) -> Array:
        """What the least-squares volume of the other views leaves in those held out."""
        held = self._scan.is_held_out
        problem = Problem(self._operator, frames[~held].ravel(), self._filter, self._within)
        x = problem.zeros()
        for iterate, _ in islice(cgls(problem), _STEPS):
            x = iterate
        volume = (x * self._factors).reshape(self._grid.shape)
        return without_shading(frames[held] - self._predictor.forward(volume))
