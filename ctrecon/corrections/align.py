"""Frames that are shifted, each by its own amount: a stage that wobbles or drifts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from ctrecon.calibration.coarse_frames import pictures_in_parts
from ctrecon.calibration.shifts import (
    HARMFUL_SHIFT,
    SLOW_HARMONICS,
    jitter_size,
    screen_across,
    shifts_across,
    shifts_along,
    without_harmonics,
)
from ctrecon.corrections.frame_maps import FrameMap, resampled_frames
from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.remedy import stripes_left
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.resampling import REACH, gaussian_blur, interpolated, nearest, shifted_rows

Value = TypeVar("Value")


_SCREENED_FRAMES = 12
_OPEN_HARMONICS = 6  # of the shifts across the axis, in a cone
_STRIPE_WIDTH = 1.5  # bins


def _rows_jump(inspection: Inspection) -> bool:
    """Whether the rows' sums jump from view to view, first in the sample and then in a few whole frames."""
    if not inspection.has_pictures:
        return False
    views = inspection.judge.views_by_angle
    sums = inspection.sample.values.mean(axis=2)[views].T
    by_noise = inspection.sample.noise / inspection.sample.mean_sinogram.shape[1] ** 0.5
    if len(sums) > 1 and np.diff(sums, 2).std(axis=1).max() / 6**0.5 < 2 * by_noise:
        return False
    found = shifts_along(inspection.pictures(views[len(views) // 3 :][:_SCREENED_FRAMES]).mean(axis=2))
    return found.significant and np.diff(found.values, 2).std() / 6**0.5 > HARMFUL_SHIFT


def shifts_along_the_axis(inspection: Inspection, expected: bool = False) -> Array:
    """This takes one pass through the whole scan."""
    views, rows, bins = inspection.scan.detector.frames.shape
    measured = inspection.sample.measured_views
    parts = pictures_in_parts(inspection.pictures, measured, rows * bins)
    found = shifts_along(np.concatenate([part.mean(axis=2) for part in parts]))
    shifts = np.zeros(views)
    if found.significant or expected:
        shifts[measured] = found.values
    geometry = inspection.judge.lit_plane
    if geometry.rays_are_parallel and inspection.sample.sees_whole_views:
        return shifts
    # Otherwise a row's sum changes slowly as the object turns.
    return without_harmonics(shifts, geometry.angles_deg, SLOW_HARMONICS)


def _across(inspection: Inspection, measure: Callable[[Array, Geometry, bool], Value]) -> Value:
    measured = inspection.sample.measured_views
    sinogram = inspection.sample.mean_sinogram[measured] - inspection.sample.air
    return measure(sinogram, inspection.judge.lit_plane.with_views(measured), not inspection.sample.sees_whole_views)


def _slow_waves(angles_deg: Array, lowest: int, highest: int) -> Array:
    """Harmonics of unit size that are free of each other and of the lower ones, on a short arc too."""
    phases = np.outer(np.deg2rad(angles_deg), np.arange(1, highest + 1))
    pairs = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(phases), -1)
    waves, _ = np.linalg.qr(np.column_stack([np.ones(len(phases)), pairs]))
    return waves.T[2 * lowest - 1 :] * len(phases) ** 0.5


def _with_slow_moves(inspection: Inspection, across: Array, along: Array) -> tuple[Array, Array]:
    """In a cone, sums and moments leave the slow part of the shifts open. A volume tells it."""
    angles = inspection.judge.lit_plane.angles_deg
    still = np.zeros_like(angles)
    # Across the axis, the first harmonic only moves the object; and a constant is the centre's error.
    sideways = [(wave, still) for wave in (still + 1, *_slow_waves(angles, 2, _OPEN_HARMONICS))]
    upwards = [(still, wave) for wave in _slow_waves(angles, 1, SLOW_HARMONICS) if along.any()]
    waves = np.array([*sideways, *upwards])
    across = without_harmonics(across, angles, _OPEN_HARMONICS)
    moves = inspection.judge.coarse_frames.shifted_back(np.stack([across, along])).fit_moves(waves)
    slow_across, slow_along = np.tensordot(moves.amounts[1:], waves[1:], 1)
    return across + slow_across, along + slow_along


@dataclass(frozen=True)
class Align(Correction):
    name = "align"
    off_with = "align", False
    moves_frames = True
    needs_a_circle = True

    across: list[float]  # for each view, in bins
    along: list[float]  # in rows; empty if the frames did not move that way
    stripes: bool = False  # then these go first, while they still stand in their columns

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        option = inspection.options.align
        if not inspection.should_seek(option):
            return None
        angles = inspection.judge.lit_plane.angles_deg
        given = inspection

        def is_shifted(seen: Inspection) -> bool:
            found = _across(seen, screen_across)
            return found.significant and jitter_size(found.values, angles[seen.sample.measured_views]) > HARMFUL_SHIFT

        moves_across = option or is_shifted(inspection)
        if not (moves_across or _rows_jump(inspection)):
            return None
        across = np.zeros(len(angles))
        along = shifts_along_the_axis(inspection) if inspection.has_pictures else np.zeros(0)
        if along.any():
            inspection = inspection.after(cls(across.tolist(), along.tolist()))
            moves_across = option or is_shifted(inspection)
        if moves_across:
            across[inspection.sample.measured_views] = _across(inspection, shifts_across)
        if not (option or across.any() or along.any()):
            return None
        if inspection.judge.fits_a_volume:
            across, along = _with_slow_moves(given, across, along)
        stripes = stripes_left(inspection.found) > 0
        found = cls(across.round(3).tolist(), along.round(3).tolist() if along.any() else [], stripes)
        sizes = found._sizes()
        evidence = f"The projections are aligned: they are shifted by {sizes['across']:g} bins across the rotation axis"
        if found.along:
            evidence += f" and {sizes['along']:g} rows along it"
        return Finding(found, f"{evidence} (root mean square)", Setting("align", False))

    @property
    def margin(self) -> int:
        return int(np.abs(self.along).max()) + REACH + 1 if self.along else 0

    def apply(self, projections: Projections) -> Projections:
        return self.apply_to(projections, range(len(projections.rows)))

    def _fixed_pattern(self, projections: Projections) -> Array:
        """The fine part of each row's mean view. The shifts have blurred the object's own share of it."""
        if not self.stripes or projections.views is not None:
            return np.zeros_like(projections.values[0])
        mean = projections.values.mean(axis=0)
        smooth = gaussian_blur(mean, _STRIPE_WIDTH)
        return mean - 2 * smooth + gaussian_blur(smooth, _STRIPE_WIDTH)

    def apply_to(self, projections: Projections, places: Sequence[int]) -> Projections:
        views, count, bins = projections.values.shape
        along = projections.for_each_view(self.along) if self.along else np.zeros(views)
        across = projections.for_each_view(self.across)
        if projections.views is not None and projections.values.dtype == np.float32:
            maps = [FrameMap(row, column) for row, column in zip(along, across, strict=True)]
            return resampled_frames(projections, places, maps)

        pattern = self._fixed_pattern(projections)
        each_view = np.arange(views)
        columns = nearest(np.arange(bins) + across[:, None], bins)

        def read(rows: Array) -> Array:
            return projections.values[each_view, rows[:, 0]] - pattern[rows[:, 0]]

        moved = projections.select(places)
        moved = replace(moved, weights=moved.weights.copy())
        for target, place in enumerate(places):  # a row at a time, to spare the memory
            rows = (place + along)[:, None]
            sinogram = interpolated(read, rows, count) if self.along else read(nearest(rows, count))
            moved.values[:, target] = shifted_rows(sinogram, across)
            moved.weights[:, target] = projections.weights[each_view[:, None], nearest(rows, count), columns]
        return moved

    def figures(self) -> dict[str, Any] | None:
        return self._sizes() if self.along or any(self.across) else None

    def _sizes(self) -> dict[str, float]:
        sizes = {"across": self.across, "along": self.along or [0.0]}
        return {name: round(float(np.sqrt(np.mean(np.square(shifts)))), 2) for name, shifts in sizes.items()}
