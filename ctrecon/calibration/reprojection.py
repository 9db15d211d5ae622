"""How well a volume from most views of a heavily binned scan predicts the others."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from ctrecon.calibration.coarse_frames import pictures_in_parts
from ctrecon.calibration.judge import Judge
from ctrecon.estimates.pictures import binned, binning_for, blurred_frames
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
_VIEWS_A_VOXEL = 64
_MOST_VIEWS = 200
_EVERY = 4  # of the views, one is held out
_BLUR = 1.0  # pixels
_RIM = 2  # pixels, in which the blur has made something up
_NOISE_LEEWAY = 2.5  # times its energy: a prediction has the noise of the fitted views too
_MODEL_ERROR = 0.033  # exact scans leave about 0.022
_STEPS = 9  # more would fit the misalignment too, and make the residual erratic
_WIDENING = 1.3  # of the field of view, for an object that is wider than the detector
_CLEAR_OF_THE_SOURCE = 0.6  # of its distance


def detail(frames: Array) -> Array:
    """The differences between neighbours. Flicker, shading and scatter are smooth, and hardly show in them."""
    inner = frames[:, _RIM:-_RIM, _RIM:-_RIM].astype(float)
    return np.concatenate([np.diff(inner, axis=axis).ravel() for axis in (1, 2)])


def energy_of(values: Array) -> float:
    return float(values @ values)


@dataclass(frozen=True, eq=False)
class BinnedScan:
    frames: Array  # blurred too, and of unit size
    views: Array  # their indices in the scan
    lit: slice
    binning: int
    is_cut: bool
    noise: float  # of one ray before the blur

    @classmethod
    def of(cls, judge: Judge, share: float = 1.0) -> Self:
        """Of that ``share`` of the views, from the first on."""
        assert judge.pictures is not None
        geometry = judge.geometry
        sample = judge.sample
        turns = max(geometry.views / geometry.views_a_voxel, 1)
        views = judge.views_by_angle if geometry.is_circular else sample.measured_views
        views = views[: round(share * len(views))]
        count = min(round(_VIEWS_A_VOXEL * turns), _MOST_VIEWS, len(views))
        views = views[np.arange(count) * len(views) // count]
        factor = binning_for((judge.rows, geometry.bins), _SIDE)
        parts = pictures_in_parts(judge.pictures, views, judge.rows * geometry.bins)
        frames = np.concatenate([binned(part, factor) for part in parts]) - sample.air
        unit = peak(frames) or 1.0
        frames = blurred_frames(frames / unit, _BLUR).astype(np.float32)
        return cls(frames, views, sample.lit, factor, not sample.sees_whole_views, sample.noise / factor / unit)

    @property
    def is_held_out(self) -> Array:
        return np.arange(len(self.views)) % _EVERY == _EVERY // 2

    @cached_property
    def energy(self) -> float:
        """Of the held-out views' own detail."""
        return energy_of(detail(self.frames[self.is_held_out])) or 1e-300

    @cached_property
    def noise_energy(self) -> float:
        """Likewise of their noise, were it white."""
        white = np.random.default_rng(0).normal(0, self.noise, self.frames[self.is_held_out].shape)
        return energy_of(detail(blurred_frames(white, _BLUR)))

    def misfit(self, energy: float) -> float:
        """Beyond the noise, and relative to the frames' detail."""
        return (max(energy - _NOISE_LEEWAY * self.noise_energy, 0) / self.energy) ** 0.5

    def explains(self, energy: float) -> bool:
        return self.misfit(energy) < _MODEL_ERROR

    def coarse(self, geometry: Geometry) -> Geometry:
        """From the geometry of these views on the whole detector."""
        return geometry.with_bins(self.lit).binned(self.binning)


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
        """The `detail` that the least-squares volume of the other views leaves in those held out."""
        held = self._scan.is_held_out
        problem = Problem(self._operator, frames[~held].ravel(), self._filter, self._within)
        x = problem.zeros()
        for iterate, _ in islice(cgls(problem), _STEPS):
            x = iterate
        volume = (x * self._factors).reshape(self._grid.shape)
        return detail(frames[held] - self._predictor.forward(volume))
