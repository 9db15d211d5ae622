"""By how much is each frame shifted, across the axis and along it?"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrecon.calibration.misfit import EXPLAINED
from ctrecon.calibration.moments import Consistency, polynomials
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.resampling import gaussian_blur, shifted_rows

_SCREENED_DEGREES = 10
_DEGREES_BY_ROUND = (2, 2, 6, 12, 24, 24, 24)  # low degrees find large shifts, and high ones are exact
_FEWEST_FREE_DEGREES = 2.5
_SIGNIFICANT = 5.0  # times the misfit that as many free numbers would take from noise
_STEADIER = 0.8
SLOW_HARMONICS = 3
HARMFUL_SHIFT = 0.15  # pixels
_DAMPING = 1e-3  # holds back the shifts that only move the object
_CUT_DAMPING = 0.1  # and those that the views of a cut object hardly show
_STEPS = 25


@dataclass(frozen=True, eq=False)
class Shifts:
    values: Array  # in pixels: where each view's content is, less where it should be
    significant: bool


def jitter_size(shifts: Array, angles_deg: Array) -> float:
    """The part that changes from view to view. A smooth one may as well be a wrong arc."""
    return float(np.diff(shifts[np.argsort(angles_deg)], 2).std() / 6**0.5)


def without_harmonics(shifts: Array, angles_deg: Array, highest: int) -> Array:
    phases = np.outer(np.deg2rad(angles_deg), np.arange(highest + 1))
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    return shifts - waves @ np.linalg.lstsq(waves, shifts, rcond=1e-3)[0]


def _conjugate_gradients(apply: Callable[[Array], Array], target: Array) -> Array:
    """Every scan is screened for shifts, and importing SciPy's would add about 0.2 s to each command."""
    solution = np.zeros_like(target)
    residual = target
    direction = target
    for _ in range(_STEPS):
        size = residual @ residual
        if size <= 1e-6 * (target @ target):
            break
        image = apply(direction)
        step = size / (direction @ image)
        solution = solution + step * direction
        residual = residual - step * image
        direction = residual + (residual @ residual) / size * direction
    return solution


def _one_round(sinogram: Array, geometry: Geometry, cut: bool, count: int, so_far: Array | float = 0.0) -> Shifts:
    """The shifts that best remove the misfit, to first order."""
    views = geometry.views
    consistency = Consistency(geometry, geometry.angles_deg, cut, count)
    weights = polynomials(geometry, cut, count)
    slopes = sinogram @ np.gradient(weights, axis=0)
    before = consistency.misfit(sinogram @ weights)
    damping = (_CUT_DAMPING if cut else _DAMPING) * np.mean(slopes**2) + 1e-300

    def curvature(shifts: Array) -> Array:
        return (slopes * consistency.misfit(slopes * shifts[:, None])).sum(axis=1) + damping * shifts

    shifts = _conjugate_gradients(curvature, (slopes * before).sum(axis=1) - damping * so_far)
    after = before - consistency.misfit(slopes * shifts[:, None])
    order = np.argsort(geometry.angles_deg)
    rough_before, rough_after = (np.sum(np.diff(misfit[order], axis=0) ** 2) for misfit in (before, after))
    spare = consistency.freedom / views - 1
    gained = rough_before - rough_after
    beyond_chance = spare > _FEWEST_FREE_DEGREES - 1 and gained * spare > _SIGNIFICANT * rough_after
    return Shifts(shifts, bool(beyond_chance and rough_after < EXPLAINED * rough_before))


def _most_degrees(geometry: Geometry) -> int:
    return max(2, min(geometry.views // 3, geometry.bins // 4))


def screen_across(sinogram: Array, geometry: Geometry, cut: bool) -> Shifts:
    """A quick, rough answer. Air is at zero in ``sinogram``."""
    count = min(_SCREENED_DEGREES, _most_degrees(geometry))
    found = _one_round(sinogram, geometry, cut, count)
    if not found.significant and jitter_size(found.values, geometry.angles_deg) >= 0.01 * geometry.bins:
        coarse = shifts_across(sinogram, geometry, cut)  # so large shifts are beyond the first order
        nearly_aligned = shifted_rows(sinogram, coarse - coarse / max(1.0, coarse.std() / (0.01 * geometry.bins)))
        found = Shifts(coarse, _one_round(nearly_aligned, geometry, cut, count).significant)
    is_sure = found.significant and (not cut or _steadies(sinogram, found.values, geometry.angles_deg))
    return Shifts(found.values, is_sure)


def _steadies(sinogram: Array, shifts: Array, angles_deg: Array) -> bool:
    """Whether neighbouring views agree better for them. What sweeps past from outside the field only sways moments."""
    order = np.argsort(angles_deg)
    blurred = gaussian_blur(sinogram[order], 1.5)
    rim = min(int(np.abs(shifts).max()) + 1, sinogram.shape[1] // 4)
    before, after = (
        np.diff(each[:, rim:-rim], 2, axis=0).var() for each in (blurred, shifted_rows(blurred, shifts[order]))
    )
    return bool(after < _STEADIER * before)


def shifts_across(sinogram: Array, geometry: Geometry, cut: bool) -> Array:
    """Each view is matched to the reprojection of the best coarse image. What only moves the object is left out."""
    shifts = np.zeros(geometry.views)
    for count in _DEGREES_BY_ROUND:
        found = _one_round(
            shifted_rows(sinogram, shifts), geometry, cut, min(count + 4 * cut, _most_degrees(geometry)), shifts
        )
        shifts = np.clip(shifts + found.values, -geometry.bins / 2, geometry.bins / 2)
    is_exact = geometry.rays_are_parallel and not cut
    return without_harmonics(shifts, geometry.angles_deg, 1 if is_exact else SLOW_HARMONICS)


def _whole_shifts(profiles: Array) -> Array:
    """By the best match of the slopes to those of the middle view."""
    rows = profiles.shape[1]
    spectra = np.fft.rfft(np.diff(gaussian_blur(profiles, 2.0), axis=1), 2 * rows)
    matches = np.fft.irfft(spectra * spectra[len(spectra) // 2].conj())
    lags = np.arange(-(rows // 4), rows // 4 + 1)
    shifts = lags[np.argmax(matches[:, lags], axis=1)].astype(float)
    return shifts - shifts.mean()


def shifts_along(row_sums: Array) -> Shifts:
    """From ``(views, rows)``: a row keeps its sum as the object turns."""
    profiles = gaussian_blur(row_sums, 1.0)
    shifts = _whole_shifts(row_sums)
    for _ in range(6):
        edge = min(int(np.abs(shifts).max()) + 2, row_sums.shape[1] // 3)
        aligned = shifted_rows(profiles, shifts)[:, edge:-edge]
        aligned -= aligned.mean(axis=1, keepdims=True)
        reference = np.median(aligned, axis=0)
        slope = np.gradient(reference)
        slope -= slope.mean()
        steps = (reference - aligned) @ slope / (slope @ slope + 1e-300)
        shifts = shifts + np.clip(steps, -1, 1)
        shifts -= shifts.mean()
    unaligned = profiles[:, edge:-edge] - profiles[:, edge:-edge].mean(axis=1, keepdims=True)
    before, after = (np.sum(np.diff(each, axis=0) ** 2) for each in (unaligned, aligned))
    return Shifts(shifts, bool(after < EXPLAINED * before))
