"""The rotation centre, from the fact that opposite rays measure the same thing.

Where the scan has opposite rays they are compared. In half a turn it has none, but followed by its own mirror image it
must run on smoothly into a full turn (Vo, Drakopoulos, Atwood and Reinhard, Optics Express 22, 2014). Either way the
misfit is a sum over frequencies, each weighted by the inverse of its own smoothed power. That is the likelihood of a
stationary model, so noise, sparse views and the object's size need no settings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ctrecon.calibration.judge import Proposal
from ctrecon.calibration.views import (
    FEWEST_BINS,
    MOST_SEAM_VIEWS,
    Views,
    as_parallel,
    half_turn,
    mirror_costs,
    mirror_match,
    opposite_pairs,
)
from ctrecon.estimates.bad_rays import runs
from ctrecon.estimates.edges import Edges, is_near_an_end
from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.arrays import peak
from ctrecon.runtime.fft import fast_length
from ctrecon.runtime.resampling import gaussian_blur, interpolated

_HIGHEST_FREQUENCY = 0.3  # cycles a bin; aliasing rules above it
_TAPER = 0.4  # of the window's half-width
_ROUNDS = 12
_DEEP_CUT = 0.2  # of the thickest part, at an end of the detector
_BINS_A_BLUR = 5.0  # that share their noise
_MATCHED, _UNRELATED = 0.4, 0.7  # mismatches
_TIED = 2.0  # times the least mismatch
_WIDEST_BASIN = 0.1  # of the detector: so far may the tied mirrors spread
_COARSE_BINS = 128


def _moving_mean(values: Array, width: int, axis: int) -> Array:
    padding = [(width // 2, width // 2) if index == axis else (0, 0) for index in range(2)]
    padded = np.moveaxis(np.pad(values, padding, mode="reflect"), axis, 0)
    shifted = (padded[start : start + values.shape[axis]] for start in range(width))
    return np.moveaxis(reduce(np.add, shifted), 0, axis) / width


@dataclass(frozen=True)
class _Window:
    """Tapers off the part of the detector that has no mirror image, where the object is cut."""

    bins: int
    cut: tuple[bool, bool]

    def spectra(self, rows: Array, center: float, most: float) -> tuple[Array, Array]:
        """Angular frequencies up to ``most`` cycles a bin, and the rows' spectra with ``center`` as the origin."""
        length = fast_length(1.2 * self.bins)
        sides = [side + 0.5 for side, cut in zip((center, self.bins - 1 - center), self.cut, strict=True) if cut]
        if sides:
            inward = 1 - np.abs(np.arange(self.bins) - center) / max(min(sides), 2)
            rows = rows * (np.sin(np.pi / 2 * np.clip(inward / _TAPER, 0, 1)) ** 2).astype(rows.dtype)
        frequencies = 2 * np.pi * np.arange(1, max(4, int(most * length)) + 1) / length
        spectra = np.fft.rfft(rows, length, norm="ortho")[:, 1 : frequencies.size + 1]
        return frequencies, spectra * np.exp(1j * frequencies * center).astype(spectra.dtype)


def _best_shift(frequencies: Array, own: Array, mirrored: Array, weights: Array) -> tuple[float, float]:
    """The d that minimises ``sum weights |own e^(i f d) + mirrored e^(-i f d)|^2``, and the curvature there."""
    cross = 2 * (weights * own * mirrored.conj()).sum(axis=0, dtype=np.complex128)
    length = 8 * round(2 * np.pi / frequencies[0])
    costs = np.fft.irfft(np.concatenate([[0], cross]), length)
    shifts = np.fft.fftfreq(length) * np.pi / frequencies[0]
    near = np.abs(shifts) <= length / 8 / 20
    shift = float(shifts[near][np.argmin(costs[near])])
    curvature = 0.0
    for _ in range(2):
        terms = cross * np.exp(2j * frequencies * shift)
        curvature = float(-4 * frequencies**2 @ terms.real)
        if curvature > 0:
            newton_step = 2 * frequencies @ terms.imag / curvature
            shift += float(np.clip(newton_step, -0.1, 0.1))
    return shift, curvature


def _inverse(power: Array) -> Array:
    return 1 / (power + 1e-9 * power.max() + 1e-30)


def _seam_round(rows: Array, window: _Window, center: float, interleaved: bool) -> tuple[float, float]:
    count = len(rows)
    frequencies, spectra = window.spectra(rows, center, min(_HIGHEST_FREQUENCY, max(count / window.bins / 2, 0.12)))
    turn = np.zeros((2 * count, frequencies.size), spectra.dtype)  # the mirrored views fall into the empty rows
    turn[slice(None, None, 2) if interleaved else slice(count)] = spectra
    own = np.fft.fft(turn, axis=0, norm="ortho")
    mirrored = np.roll(own[::-1], 1, axis=0).conj()
    mirrored[1::2] *= -1
    own = own[: count + 1]
    mirrored = mirrored[: count + 1]  # negative harmonics repeat these
    weights = _inverse(_moving_mean(_moving_mean(np.abs(own + mirrored) ** 2, 5, 0), 3, 1))
    # Low harmonics are the object itself: a point at this radius reaches that far. The weights see to the rest.
    radius = window.bins / (12 if any(window.cut) else 4)
    weights[np.arange(count + 1)[:, None] < 2 + radius * frequencies] = 0
    return _best_shift(frequencies, own, mirrored, weights)


def _opposite_round(pairs: tuple[Array, Array], window: _Window, center: float) -> tuple[float, float]:
    frequencies, own = window.spectra(pairs[0], center, _HIGHEST_FREQUENCY)
    _, opposite = window.spectra(pairs[1], center, _HIGHEST_FREQUENCY)
    power = np.mean(np.abs(own - opposite.conj()) ** 2, axis=0, keepdims=True)
    return _best_shift(frequencies, own, -opposite.conj(), _inverse(_moving_mean(power, 3, 1)))


def _rough_center(first: Array, second: Array, width: float, reach: float) -> float | None:
    """Near the middle, unless somewhere else matches clearly better."""
    first = gaussian_blur(first, width)
    second = gaussian_blur(second, width)
    near, near_cost = mirror_match(first, second, 0.02)
    far, far_cost = mirror_match(first, second, reach)
    if far_cost > _UNRELATED:
        return None
    return near if near_cost < 1.3 * far_cost else far


def _refine(
    center: float | None, one_round: Callable[[float], tuple[float, float]], evidence: str
) -> Proposal[float] | None:
    if center is None:
        return None
    for _ in range(_ROUNDS):
        shift, curvature = one_round(center)
        center += shift
        if abs(shift) < 0.01 or curvature <= 0:
            break
    return Proposal(float(center), evidence, float(np.sqrt(2 / curvature))) if curvature > 0 else None


def _from_opposite_rays(
    views: Views, geometry: Geometry, window: _Window, pairs: tuple[Array, Array]
) -> Proposal[float] | None:
    steps = np.diff(views.angles, append=360)

    def one_round(center: float) -> tuple[float, float]:
        if not geometry.rays_are_parallel:  # which rays are opposite depends on the centre
            return _opposite_round(opposite_pairs(views, geometry.changed(center=center)) or pairs, window, center)
        if steps.size % 2 and steps.size < MOST_SEAM_VIEWS and np.ptp(steps) < 0.02 * steps[0]:
            # An odd number of even steps has no opposite views: the mirrored ones fall between the others.
            return _seam_round(views.rows, window, center, interleaved=True)
        return _opposite_round(pairs, window, center)

    return _refine(_rough_center(*pairs, width=1.5, reach=0.45), one_round, "opposite rays")


def _polished(own: Array, opposite: Array, center: float) -> Proposal[float] | None:
    """Least squares on a fixed stretch of blurred views, since a stretch that grows with the centre pulls at it."""
    bins = own.shape[1]
    reach = int(min(center, bins - 1 - center)) - 3
    if reach < 2:
        return None
    offsets = np.arange(-reach, reach + 1)

    def misfit(trial: float) -> Array:
        ahead = interpolated(partial(own.take, axis=1), trial + offsets, bins)
        return (ahead - interpolated(partial(opposite.take, axis=1), trial - offsets, bins)).ravel()

    step = 0.25
    for _ in range(_ROUNDS):
        below, here, above = (np.sum(misfit(center + by) ** 2) for by in (-2 * step, 0, 2 * step))
        bend = (below - 2 * here + above) / (2 * step) ** 2
        if bend <= 0:
            return None
        move = float(np.clip((below - above) / (4 * step * bend), -1, 1))
        center += move
        if abs(move) < 0.01:
            break
    independent = own.shape[0] * offsets.size / _BINS_A_BLUR
    return Proposal(center, "opposite rays", float(np.sqrt(2 * here / independent / bend)))


def _near_an_end(views: Views, geometry: Geometry) -> Proposal[float] | None:
    """Opposite rays overlap on a few bins only, where a window would match itself. So their changes are matched."""
    matches = []
    starts = [0.5] if geometry.rays_are_parallel else [0.5, 0.12, 0.88]
    for center in np.array(starts) * geometry.bins:
        for _ in range(1 if geometry.rays_are_parallel else 3):  # which rays are opposite depends on the centre
            pairs = opposite_pairs(views, geometry.changed(center=center))
            if pairs is None:
                return None
            own, opposite = (gaussian_blur(rows - rows.mean(axis=0), 1.5) for rows in pairs)
            center, cost = mirror_match(own, opposite, 0.47)
        matches.append((cost, float(center), own, opposite))
    cost, center, own, opposite = min(matches, key=lambda match: match[0])
    if cost > _MATCHED or not is_near_an_end(center, geometry.bins):
        return None
    return _polished(own, opposite, center) or Proposal(center, "opposite rays", 0.5)


def _sharpness(sinogram: Array, geometry: Geometry, center: float) -> float:
    """Of a coarse image. A wrong centre keeps the energy of its slopes, and spreads it."""
    factor = math.ceil(geometry.bins / _COARSE_BINS)
    some = slice(None, None, math.ceil(geometry.views / MOST_SEAM_VIEWS))
    coarse = geometry.changed(center=center).with_views(some).binned(factor)
    grid = coarse.grid()
    views = block_average(sinogram[some, None], 1, factor).astype(np.float32)
    image = make_projector(coarse, grid, "fourier").fbp(views, True, "hann").reshape(grid.image_shape)
    slopes = np.hypot(*np.gradient(image.astype(float)))[grid.disc(0.8 * grid.half_width).reshape(image.shape)]
    return float(np.sum(slopes**4))


def _rough_center_of_a_cut(first: Array, second: Array, sharpness: Callable[[float], float]) -> float | None:
    """What repeats across a view, as on a circuit board, mirrors about many bins; and a blank one about any."""
    costs, _, allowed = mirror_costs(gaussian_blur(first, 1.5), gaussian_blur(second, 1.5), 0.35)
    # A match is the likelier to be chance, the fewer bins it rests on.
    costs = costs[allowed] ** (1 - np.abs(allowed / (first.shape[1] - 1) - 1))
    basins = runs(costs < min(_TIED * costs.min(), (1 + costs.min()) / 2))
    if costs.min() > _UNRELATED or not 0 < np.diff(basins).max(initial=0) < _WIDEST_BASIN * 2 * first.shape[1]:
        return None
    tied = [allowed[start + np.argmin(costs[start:stop])] / 2 for start, stop in basins]
    return max(tied, key=sharpness) if len(tied) > 1 else tied[0]


def _from_the_seam(
    views: Views, geometry: Geometry, window: _Window, sharpness: Callable[[float], float]
) -> Proposal[float] | None:
    rebinned = (views, slice(0, geometry.bins)) if geometry.rays_are_parallel else as_parallel(views, geometry)
    rows = half_turn(rebinned[0]) if rebinned else None
    if rebinned is None or rows is None:
        return None
    first_bin = rebinned[1].start
    window = window if rows.shape[1] == window.bins else _Window(rows.shape[1], (True, True))
    count = max(1, len(rows) // 90)
    ends = rows[:count].mean(axis=0)[None], rows[-count:].mean(axis=0)[None]
    if any(window.cut):
        early = rebinned[0].angles[rebinned[0].angles <= rebinned[0].angles[-1] - 180, None]
        ends = (rebinned[0].at(early), rebinned[0].at(early + 180)) if early.size else ends
        rough = _rough_center_of_a_cut(ends[0], ends[1], lambda center: sharpness(center + first_bin))
        # A board flashes past when it is edge on, too quickly for the views. Any curve keeps opposite rays equal.
        rows = np.tanh(rows / (np.quantile(np.abs(rows), 0.9) + 0.05 * peak(rows)))
        rows *= (
            1 - 0.8 * np.sin(np.pi * (np.arange(len(rows))[:, None] + 0.5) / len(rows)) ** 2
        )  # less far from the seam
    else:
        rough = _rough_center(*ends, width=2.5, reach=0.35)
    one_round = partial(_seam_round, rows, window, interleaved=False)
    found = _refine(rough, one_round, "matching the scan to its mirror image")
    if found is None:
        return None
    # Parts outside the detector's view move far between sparse views, which the model does not count as noise.
    by_the_outside = 0.03 * window.bins / len(rows) * any(window.cut)
    return Proposal(found.value + first_bin, found.evidence, float(np.hypot(found.uncertainty, by_the_outside)))


def center_from_opposite_rays(sinogram: Array, geometry: Geometry, edges: Edges) -> Proposal[float] | None:
    """None where the views cannot tell: a short arc, too few of them, or nothing to see."""
    air = edges.air or 0.0
    height = peak(sinogram - air)
    if not height or geometry.bins < FEWEST_BINS:
        return None
    window = _Window(geometry.bins, (True, True) if edges.sure_air is None else edges.cut(air))
    level = np.median(sinogram) if any(window.cut) else air  # else the window would match itself
    views = Views.of(((sinogram - level) / height).astype(np.float32), geometry.angles_deg)
    if views.angles.size < 8:
        return None
    if pairs := opposite_pairs(views, geometry):
        is_deeply_cut = max(edges.highest) - air > _DEEP_CUT * (edges.top - air)
        found = _near_an_end(views, geometry) if is_deeply_cut else None
        found = found or _from_opposite_rays(views, geometry, window, pairs)
    else:
        found = _from_the_seam(views, geometry, window, partial(_sharpness, (sinogram - air) / height, geometry))
    if found is None or not found.uncertainty < 2:
        return None
    return found if 0 <= found.value <= geometry.bins - 1 else None
