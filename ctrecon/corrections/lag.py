"""Detector lag, or afterglow: frame = (1 - lag) exposure + lag frame before, which smears the image about the axis.

Such views are consistent. Two things give the lag away: the noise that it carries over, and the first frames of a full
turn, which have no past.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.estimates.pictures import blurred_frames
from ctrecon.model.angles import even_step
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import block_means, norm
from ctrecon.runtime.resampling import gaussian_blur

_AIR = 0.03  # of the detector, at each end
_HARMFUL = 0.5  # bins of smear at the field's edge
_SEAM_ROWS = 64
_MOST_BLOCKS = 128
_DEEPEST = 30.0  # a line integral, either way
# The power of the object's changes from view to view over that of the noise, from which the correction gains by FBP:
_WORTH_THE_NOISE = 0.2, 5.0  # if the noise lags too, and if it does not
_FAR_NOISIER = 2.0  # times the noise of a scan without lag
_LEAST_OWN = 0.25  # of what a frame would hold of its own if nothing changed
_AROUND = 8  # views on either side of the seam
SEAM_VIEWS = np.arange(-_AROUND, _AROUND)
FEWEST_VIEWS = 6 * _AROUND

_LEAST = 0.1
_MOST = 0.9
_SIGNIFICANT = 5.0  # standard errors
_FEWEST_RAYS = 2000
_AS_THE_MODEL = 0.05
_LAGS = np.arange(0, _MOST, 0.04)
_GAPS = np.arange(0.25, 8, 0.25)  # views
_STRENGTHS = np.array([0, 0.03, 0.1, 0.3, 1, 3, 10, 30])  # of one pixel's changes, over the mean
_FAINTEST_NOISE = 1e-4  # of the power
_AHEAD = 3.0  # standard errors, against each of three rivals
_LIKELIER = 15.0  # as a logarithm
_RUNS = 64
_OTHER_CUTS = 16


def lag_in_noise(air: Array) -> float | None:
    """From rays that see only air, ``(views, rows, bins)``. Frames n apart then share lag ** n of their noise."""
    if air.shape[2] < 3 or air[..., 2:].size < _FEWEST_RAYS:
        return None
    fine = np.diff(air, 2)  # a beam that flickers or wanders is smooth along the detector
    one, two, four = (float(np.square(np.abs(fine[step:] - fine[:-step]).mean())) for step in (1, 2, 4))
    if not (one > 0 and two > 0):
        return None
    lag = two / one - 1
    by_chance = 2 / fine.size**0.5
    fits = abs(four / two - 1 - lag**2) < _AS_THE_MODEL + 2 * by_chance
    return lag if fits and max(_LEAST, _SIGNIFICANT * by_chance) < lag < _MOST else None


def _spectrum(series: Array) -> tuple[Array, float]:
    """The power of the object at each frequency along the views, and the variance of the noise."""
    window = np.hanning(len(series))[:, None]
    power = np.mean(np.abs(np.fft.rfft((series - series.mean(axis=0)) * window, axis=0)) ** 2, axis=1)
    power /= np.sum(window**2)
    noise = max(float(power[-len(power) // 5 :].mean()), _FAINTEST_NOISE * float(power.mean()))
    return np.maximum(power - noise, 0), noise


def _from_rest(lag: float) -> Array:
    """Takes the frames about the seam of an endless scan to those of one that begins there."""
    start = np.eye(2 * _AROUND)
    jump = start[_AROUND] - start[_AROUND - 1]
    start[_AROUND:] += np.outer(lag ** np.arange(1, _AROUND + 1) / (1 - lag), jump)
    return start


class _Seam:
    """Each pixel's frames about the seam, as a Gaussian process with the scan's own spectrum and any strength."""

    def __init__(self, series: Array) -> None:
        self._power, self._noise = _spectrum(series)
        self._frequencies = 2 * np.pi * np.fft.rfftfreq(len(series))
        self._power *= 2 / len(series)
        self._changes = np.linalg.qr(np.diff(np.eye(2 * _AROUND), axis=0).T)[0].T  # the level says nothing

    def log_likelihoods(self, about: Array, lag: float = 0.0, gap: float = 0.0, backwards: bool = False) -> Array:
        """For each pixel. ``gap`` is the views that are missing at the seam."""
        times = np.arange(2 * _AROUND) + gap * (np.arange(2 * _AROUND) >= _AROUND)
        start = _from_rest(lag)[::-1, ::-1] if backwards else _from_rest(lag)
        waves = self._changes @ start @ np.exp(1j * np.outer(times, self._frequencies))
        powers, modes = np.linalg.eigh(((waves * self._power) @ waves.conj().T).real)
        variances = np.outer(_STRENGTHS, powers.clip(0)) + self._noise
        each = -0.5 * (
            1 / variances @ (modes.T @ self._changes @ about) ** 2 + np.log(variances).sum(axis=1, keepdims=True)
        )
        best = each.max(axis=0)
        return best + np.log(np.exp(each - best).sum(axis=0))


def _is_ahead(gains: Array) -> bool:
    """The standard error is from runs of pixels, since neighbours see the same detail."""
    runs = block_means(gains, _RUNS)
    return bool(gains.sum() > _LIKELIER and runs.mean() > _AHEAD * runs.std() / len(runs) ** 0.5)


def jumps_by_turning(about: Array, rows_are_neighbours: bool) -> bool:
    """From the last frame to the first, as lag makes it, rather than by a shift, as a drift does.

    ``about`` has the line integrals of the `SEAM_VIEWS`.
    """
    blurred = blurred_frames(about.astype(float), 1.5) if rows_are_neighbours else gaussian_blur(about, 1.5)
    last, first = blurred[_AROUND - 1 : _AROUND + 1]
    pace = (last - blurred[_AROUND - 3]) / 2
    jump = (first - last - pace).ravel()
    shifts = [np.gradient(first + last, axis=axis) for axis in ((0, 1) if rows_are_neighbours else (1,))]

    def left_by(effects: list[Array]) -> float:
        columns = np.stack(effects, axis=-1).reshape(pace.size, -1)
        return norm(jump - columns @ np.linalg.lstsq(columns, jump)[0])

    return left_by(shifts) > min(left_by([pace]) * 1.1, norm(jump) / 2**0.5)


def lag_at_the_seam(turn: Array, about: Array) -> float | None:
    """The last frame is late and the first is not, so the views jump at the seam, and then begin slowly.

    Both are transmissions, ``(views, pixels)``: of the whole turn in the order taken, and of the `SEAM_VIEWS`.
    """
    turn, about = (each / np.sqrt(each.mean(axis=0)) for each in (turn, about))  # evens out the noise
    if not np.ptp(turn, axis=0).any():
        return None
    seam = _Seam(turn)
    fits = [seam.log_likelihoods(about, lag) for lag in _LAGS]
    best = int(np.argmax(np.sum(fits, axis=1)))
    lag = float(_LAGS[best])
    if not (lag > _LEAST and _is_ahead(fits[best] - fits[0])):
        return None
    # A turn that ends short and an object that has drifted jump too, but look the same backwards.
    short_turn = max((seam.log_likelihoods(about, gap=gap) for gap in _GAPS), key=np.sum)
    if not all(
        _is_ahead(fits[best] - rival) for rival in (short_turn, seam.log_likelihoods(about, lag, backwards=True))
    ):
        return None
    # Frames that jitter make any cut look like a seam.
    cuts = np.linspace(2 * _AROUND, len(turn) - _AROUND, _OTHER_CUTS).astype(int)
    others = [
        np.mean(seam.log_likelihoods(views, lag) - seam.log_likelihoods(views))
        for views in turn[cuts[:, None] + SEAM_VIEWS]
    ]
    return lag if np.mean(fits[best] - fits[0]) > np.mean(others) + _AHEAD * np.std(others) else None


def change_over_noise(series: Array) -> float:
    """The power of the object's changes from view to view, over that of the noise. It is ``(views, pixels)``."""
    power, noise = _spectrum(series / np.sqrt(series.mean(axis=0)))
    weights = np.sin(np.pi * np.fft.rfftfreq(len(series))) ** 2
    return float(power @ weights / (noise * weights.sum() + 1e-300))


def _series(values: Array) -> Array:
    """Transmissions as ``(views, pixels)``, in blocks along the detector."""
    blocks = block_means(values, min(values.shape[2] // 2, _MOST_BLOCKS)).astype(float)
    return np.exp(-blocks.clip(-_DEEPEST, _DEEPEST)).reshape(len(values), -1)


def _from_air(inspection: Inspection) -> float | None:
    sample = inspection.sample
    if not sample.edges.hold_the_object:
        return None
    width = max(4, round(_AIR * sample.values.shape[2]))
    return lag_in_noise(np.concatenate([sample.values[..., :width], sample.values[..., -width:]], axis=1))


def _from_the_seam(inspection: Inspection) -> float | None:
    geometry = inspection.scan.geometry
    step = even_step(geometry.angles_deg)
    count = round(360 / abs(step)) if step else 0
    if not (geometry.is_circular and FEWEST_VIEWS <= count <= len(inspection.sample.measured_views) == geometry.views):
        return None
    sample = inspection.sample
    views = SEAM_VIEWS % count
    about = sample.values[views]
    if inspection.has_pictures:
        first, last = min(sample.projections.rows), max(sample.projections.rows)
        rows = slice(first, last + 1, math.ceil((last + 1 - first) / _SEAM_ROWS))
        about = np.stack([frame[rows, sample.lit] for frame in inspection.each_frame(views)])
    if not (inspection.options.lag or jumps_by_turning(about, inspection.has_pictures)):
        return None
    return lag_at_the_seam(_series(sample.values[:count]), _series(about))


@dataclass(frozen=True)
class Lag(Correction):
    """That share of the frame before is subtracted, unless the noise would grow by more than it is worth."""

    name = "lag"
    off_with = "lag", False
    needs_other_views = True
    reads_the_frame_before = True

    share: float  # that is subtracted

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        scan = inspection.scan
        option = inspection.options.lag
        if not (inspection.should_seek(option) and scan.intensity and scan.geometry.views >= FEWEST_VIEWS):
            return None
        carried = _from_air(inspection)
        lag = carried or _from_the_seam(inspection)
        if lag is None:
            unseen = Message("{lag} is not applied: neither the noise of air nor the ends of a turn show any", lag=True)
            return Finding(cls(0.0), doubts=(unseen,)) if option else None
        step = math.radians(np.median(np.abs(np.diff(scan.geometry.angles_deg))))
        smear = lag**0.5 / (1 - lag) * step * scan.geometry.bins / 2
        if smear < _HARMFUL and not option:
            return None
        cause = f"The detector lags (afterglow): each frame keeps {lag:.0%} of the one before"
        series = _series(inspection.sample.values)
        if carried:  # the noise is then smoothed too, and is judged as it was before
            series = series[1:] - lag * series[:-1]
        if option or ((series.mean(axis=0) > 0).all() and change_over_noise(series) > _WORTH_THE_NOISE[not carried]):
            gain = 1.0 if carried else math.hypot(1, lag) / (1 - lag)
            noisier = f"Correcting the detector's lag makes each ray up to {gain:.1f} times as noisy; scan more slowly"
            doubts = (noisier,) if gain > _FAR_NOISIER else ()
            return Finding(cls(round(lag, 3)), f"{cause}, which is subtracted", Setting("lag", False), doubts)
        template = (
            "{}, which smears the image about the axis, by {:.1f} pixels at its edge. The scan is too noisy to correct "
            "the lag unasked; add {lag}, best with {method}, or scan more slowly"
        )
        return Finding(cls(0.0), doubts=(Message(template, cause, smear, lag=True, method="tv"),))

    def views_read(self, views: Array) -> Array:
        return np.union1d(views, np.maximum(views - 1, 0)) if self.share else views

    def apply(self, projections: Projections) -> Projections:
        if not self.share:
            return projections
        views = range(len(projections.values)) if projections.views is None else projections.views.tolist()
        places = {view: place for place, view in enumerate(views)}
        # The first frame has stood still for long. Any other without its predecessor is here only as one itself.
        before = [places.get(view - 1, place) for view, place in places.items()]
        own = 1 - self.share * np.exp(projections.values - projections.values[before])
        return replace(projections, values=projections.values - np.log(np.maximum(own / (1 - self.share), _LEAST_OWN)))

    def figures(self) -> dict[str, Any] | None:
        return {"share": self.share} if self.share else None
