"""The part of some binned frames that no volume explains, and the moves of the frames that lessen it.

Each move is judged by the part of its effect that no volume can imitate.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.polynomial.legendre import legvander

from ctrecon.calibration.moments import Consistency, polynomials
from ctrecon.estimates.pictures import binned, binning_for, blurred_frames
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.ramp import RampFilter
from ctrecon.projectors.table import make_projector, rays_cross_slices
from ctrecon.runtime.arrays import peak
from ctrecon.solvers.cgls import cgls
from ctrecon.solvers.operators import Composed, times
from ctrecon.solvers.problem import Constraints, Problem

Pictures = Callable[[Array], Array]  # from the indices of views to their line integrals, (views, rows, bins)

_VIEWS = 75
_VIEWS_OF_SEPARATE_ROWS = 24  # their moments need fewer
_SIDE = 56  # pixels
_RAYS_AT_ONCE = 1 << 22
_DEGREES = 6
_SHADING_DEGREE = 5
_SOLVER_STEPS = 16
_WIDENING = 1.3  # of the field of view: the object may be wider than the detector
_CLEAR_OF_THE_SOURCE = 0.6  # of its distance
_BLUR = 1.0  # pixels
_RIM = 3  # pixels, in which moved frames are made up
_ROUNDS = 4
_SETTLED = 0.05  # pixels
_DAMPING = 1e-3  # holds back what only moves the object


@dataclass(frozen=True, eq=False)
class Moves:
    amounts: Array  # of each wave, in pixels: where the content is, less where it should be
    lean: float  # radians
    misfit_left: float  # of the energy that no volume explained before


def pictures_in_parts(pictures: Pictures, views: Array, rays_a_frame: int) -> Iterator[Array]:
    """A few frames at a time, for a caller who shrinks them."""
    count = min(len(views), 1 + len(views) * rays_a_frame // _RAYS_AT_ONCE)
    return map(pictures, np.array_split(views, count))


def binnings_for(rows: int, bins: int, side: int) -> tuple[int, int]:
    """Across the axis and along it. A low frame keeps a dozen rows, and is as narrow as any other."""
    along = binning_for((rows, bins), side)
    return max(along, math.ceil(bins / side)), along


def center_wave(views: int) -> Array:
    """The one wave that shifts all views alike across the axis, as another centre would."""
    waves = np.zeros((1, 2, views))
    waves[:, 0] = 1
    return waves


def _left_by_a_volume(frames: Array, geometry: Geometry) -> Array:
    """The residual of a least-squares volume."""
    geometry = geometry.measured_in(geometry.ray_spacing)
    radius = min(_WIDENING * geometry.field_radius, _CLEAR_OF_THE_SOURCE * geometry.source_radius)
    grid = Grid(2 * int(radius), 1.0, slices=geometry.slices_crossed(range(geometry.rows), radius), radius=radius)
    projector = make_projector(geometry, grid)
    coverage = projector.coverage()
    operator = projector if coverage is None else Composed(projector, times(coverage.factors(2.0)))
    unit = peak(frames) or 1.0
    data = (frames / unit).astype(np.float32).ravel()
    within = Constraints(support=grid.disc(min(radius, grid.half_width)).ravel())
    steps = islice(cgls(Problem(operator, data, RampFilter(geometry, grid), within)), _SOLVER_STEPS)
    left = data
    for _, residual in steps:
        left = residual
    return left.reshape(frames.shape)[:, :, _RIM:-_RIM] * unit


def _left_by_each_slice(frames: Array, geometry: Geometry, cut: bool) -> Array:
    """The same in closed form, from each row's moments."""
    sums = frames.swapaxes(0, 1) @ polynomials(geometry, cut, _DEGREES)
    return Consistency(geometry, geometry.angles_deg, cut, _DEGREES).misfit(sums).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class CoarseFrames:
    frames: Array  # binned and blurred
    geometry: Geometry  # theirs
    cut: bool  # the object reaches past an end of the detector
    views: Array  # their indices in the scan
    binning: int

    @classmethod
    def of(cls, pictures: Pictures, views: Array, rows: int, geometry: Geometry, cut: bool) -> "CoarseFrames":
        """``views`` are the usable ones, in the order of their angles."""
        count = _VIEWS if rays_cross_slices(geometry) else _VIEWS_OF_SEPARATE_ROWS
        views = views[:: -(-len(views) // count)]
        factor = binning_for((rows, geometry.bins), _SIDE)
        parts = pictures_in_parts(pictures, views, rows * geometry.bins)
        frames = np.concatenate([binned(part, factor) for part in parts])
        return cls(blurred_frames(frames, _BLUR), geometry.with_views(views).binned(factor), cut, views, factor)

    def unexplained(self, frames: Array) -> Array:
        if rays_cross_slices(self.geometry):
            left = _left_by_a_volume(frames, self.geometry)
        else:
            left = _left_by_each_slice(frames, self.geometry, self.cut)
        return left[:, _RIM:-_RIM].ravel().astype(float)

    @cached_property
    def misfit(self) -> Array:
        return self.unexplained(self.frames)

    def without_shading(self, misfit: Array) -> Array:
        """Less the smooth pattern that all views share, which a beam leaves where no flat field evens it out."""
        if not rays_cross_slices(self.geometry):
            return misfit
        views, rows, bins = self.frames.shape
        down, across = (np.linspace(-1, 1, count - 2 * _RIM) for count in (rows, bins))
        patterns = np.kron(legvander(down, _SHADING_DEGREE), legvander(across, _SHADING_DEGREE))
        frames = misfit.reshape(views, -1)
        return (frames - patterns @ np.linalg.lstsq(patterns, frames.mean(axis=0), rcond=None)[0]).ravel()

    def _places(self) -> tuple[Array, Array]:
        """Of each pixel: below the middle row, and across from the axis."""
        _, rows, bins = self.frames.shape
        return np.arange(rows)[:, None] - (rows - 1) / 2, np.arange(bins) - self.geometry.center

    def _moved_back(self, shifts: Array, lean: float) -> Array:
        from scipy.ndimage import map_coordinates

        down, across = self._places()
        rows = (len(down) - 1) / 2 + down * np.cos(lean) - across * np.sin(lean)
        bins = self.geometry.center + across * np.cos(lean) + down * np.sin(lean)
        places = ([rows + along, bins + sideways] for sideways, along in shifts.T)
        return np.stack([map_coordinates(*pair, mode="nearest") for pair in zip(self.frames, places, strict=True)])

    def shifted_back(self, shifts: Array) -> "CoarseFrames":
        """``shifts`` is ``(2, views)``, for every view of the scan and in its pixels."""
        return replace(self, frames=self._moved_back(shifts[:, self.views] / self.binning, 0.0))

    def effects(self, waves: Array) -> Array:
        """On the misfit, to first order: of a shift by each wave, and last of a lean by one radian."""
        slope_down, slope_across = np.gradient(self.frames, axis=(1, 2))
        down, across = self._places()
        changes = [
            sideways[:, None, None] * slope_across + along[:, None, None] * slope_down for sideways, along in waves
        ]
        changes.append(down * slope_across - across * slope_down)
        return np.stack([self.unexplained(change) for change in changes])

    def fit_moves(self, waves: Array) -> Moves:
        """``waves`` is ``(count, 2, views)``: patterns of shifts across the axis and along it. The lean is free too."""
        waves = waves[:, :, self.views]
        reach = max(self.frames.shape[1:]) / 2  # so that the lean too is counted in pixels
        slopes = self.effects(waves)
        slopes[-1] /= reach
        curvature = slopes @ slopes.T
        curvature += (_DAMPING * curvature.diagonal().max() + 1e-300) * np.eye(len(slopes))
        misfit = self.misfit
        before = misfit @ misfit + 1e-300
        amounts = np.zeros(len(slopes))
        best = Moves(amounts[:-1], 0.0, 1.0)
        for _ in range(_ROUNDS):
            step = np.linalg.solve(curvature, -slopes @ misfit)
            amounts = amounts + step
            lean = float(amounts[-1]) / reach
            misfit = self.unexplained(self._moved_back(np.tensordot(amounts[:-1], waves, 1), lean))
            if not misfit @ misfit / before < best.misfit_left:
                break
            best = Moves(self.binning * amounts[:-1], lean, misfit @ misfit / before)
            if np.abs(step).max() < _SETTLED:
                break
        return best
