"""How must a cone's frames be moved for one volume to explain them?

Away from the central row a cone has no opposite rays and no sums that stay. So each move is judged by the part of its
effect that no volume can imitate, against the part of the frames that none explains.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam

Unexplained = Callable[[Array, ConeBeam], Array]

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


def moved_back(frames: Array, cone: ConeBeam, shifts: Array, lean: float) -> Array:
    from scipy.ndimage import map_coordinates

    middle = (cone.rows - 1) / 2
    down, across = np.meshgrid(np.arange(cone.rows) - middle, np.arange(cone.bins) - cone.center, indexing="ij")
    rows = middle + down * np.cos(lean) - across * np.sin(lean)
    bins = cone.center + across * np.cos(lean) + down * np.sin(lean)
    places = ([rows + along, bins + sideways] for sideways, along in shifts.T)
    return np.stack([map_coordinates(*pair, mode="nearest") for pair in zip(frames, places, strict=True)])


def _blurred(frames: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(frames, (0, _BLUR, _BLUR), mode="nearest")


def _misfit(frames: Array, cone: ConeBeam, unexplained: Unexplained) -> Array:
    return unexplained(frames, cone)[:, _RIM:-_RIM, _RIM:-_RIM].ravel().astype(float)


def misfit_energy(frames: Array, cone: ConeBeam, unexplained: Unexplained) -> float:
    misfit = _misfit(_blurred(frames), cone, unexplained)
    return float(misfit @ misfit)


def fit_moves(frames: Array, cone: ConeBeam, waves: Array, unexplained: Unexplained) -> Moves:
    """``waves`` is ``(count, 2, views)``: patterns of shifts across the axis and along it. The lean is always free."""
    misfit_of = partial(_misfit, cone=cone, unexplained=unexplained)
    frames = _blurred(frames)
    slope_down, slope_across = np.gradient(frames, axis=(1, 2))
    effects = [across[:, None, None] * slope_across + along[:, None, None] * slope_down for across, along in waves]
    reach = max(cone.rows, cone.bins) / 2  # so that the lean too is counted in pixels
    down = np.arange(cone.rows)[:, None] - (cone.rows - 1) / 2
    effects.append((down * slope_across - (np.arange(cone.bins) - cone.center) * slope_down) / reach)
    slopes = np.stack([misfit_of(effect) for effect in effects])
    curvature = slopes @ slopes.T
    curvature += (_DAMPING * curvature.diagonal().max() + 1e-300) * np.eye(len(slopes))

    def as_moves(amounts: Array, misfit_left: float) -> Moves:
        return Moves(amounts[: len(waves)], float(amounts[-1]) / reach, misfit_left)

    amounts = np.zeros(len(slopes))
    misfit = misfit_of(frames)
    before = misfit @ misfit + 1e-300
    best = as_moves(amounts, 1.0)
    for _ in range(_ROUNDS):
        step = np.linalg.solve(curvature, -slopes @ misfit)
        amounts = amounts + step
        tried = as_moves(amounts, 1.0)
        misfit = misfit_of(moved_back(frames, cone, np.tensordot(tried.amounts, waves, 1), tried.lean))
        if not misfit @ misfit / before < best.misfit_left:
            break
        best = as_moves(amounts, misfit @ misfit / before)
        if np.abs(step).max() < _SETTLED:
            break
    return best
