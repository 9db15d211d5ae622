"""The part of some binned frames that no volume explains, and the moves of the frames that lessen it.

Each move is judged by the part of its effect that no volume can imitate.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctrecon.calibration.coarse_volume import CoarseVolume, coarse_grid, without_shading
from ctrecon.calibration.moments import Consistency, polynomials
from ctrecon.estimates.pictures import binned, binning_for, blurred_frames
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.table import rays_cross_slices
from ctrecon.runtime.arrays import peak

Pictures = Callable[[Array], Array]  # from the indices of views to their line integrals, (views, rows, bins)

_VIEWS = 75
_VIEWS_OF_SEPARATE_ROWS = 24  # their moments need fewer
_SIDE = 56  # pixels
_RAYS_AT_ONCE = 1 << 22
_DEGREES = 6
_SOLVER_STEPS = 16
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

    @cached_property
    def _volume(self) -> CoarseVolume:
        geometry = self.geometry.measured_in(self.geometry.ray_spacing)
        return CoarseVolume(geometry, coarse_grid(geometry, geometry.rows, True))

    def unexplained(self, frames: Array) -> Array:
        """By a least-squares volume; for separate rows in closed form, from their moments."""
        geometry = self.geometry
        if rays_cross_slices(geometry):
            unit = peak(frames) or 1.0
            left = self._volume.fit(frames / unit, _SOLVER_STEPS)[1][:, :, _RIM:-_RIM] * unit
        else:
            sums = frames.swapaxes(0, 1) @ polynomials(geometry, self.cut, _DEGREES)
            left = Consistency(geometry, geometry.angles_deg, self.cut, _DEGREES).misfit(sums).swapaxes(0, 1)
        return left[:, _RIM:-_RIM].ravel().astype(float)

    @cached_property
    def misfit(self) -> Array:
        return self.unexplained(self.frames)

    def without_shading(self, misfit: Array) -> Array:
        views, rows, _ = self.frames.shape
        is_shaded = rays_cross_slices(self.geometry)
        return without_shading(misfit.reshape(views, rows - 2 * _RIM, -1), 5).ravel() if is_shaded else misfit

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
