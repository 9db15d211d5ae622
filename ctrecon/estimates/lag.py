"""What share of each frame stays in the next? The model: frame = (1 - lag) exposure + lag frame before.

Lagging views are those of an object that is smeared about the axis, so they are consistent. Two things give the lag
away: the noise that it carries over, and the first frames of a full turn, which have no past.
"""

import numpy as np

from ctrecon.estimates.pictures import blurred_frames
from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import block_means, norm
from ctrecon.runtime.resampling import gaussian_blur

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
