"""Are frames missing among views that are taken to be evenly spaced? The sinogram then jumps."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ctrecon.calibration.misfit import CLEAR, CoarseFit
from ctrecon.calibration.views import mirror_match, mismatch
from ctrecon.model.angles import even_step
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.runtime.resampling import gaussian_blur
from ctrecon.runtime.text import counted, ranges

_NEARBY = 4  # views on either side


@dataclass(frozen=True, eq=False)
class Jumps:
    after: list[int]  # views
    places: Array | None  # of each view among evenly spaced ones; None if the data do not tell how many are missing


def _changes(sinogram: Array, lag: int = 1) -> Array:
    """From each view to the one so many later, flicker aside."""
    return gaussian_blur(sinogram[lag:] - sinogram[:-lag], 1.5).var(axis=1)


def places_of_files(numbers: Array | None, sinogram: Array) -> Finding[Array]:
    """Where their numbers skip, files are lost, unless the views run on there as they do elsewhere."""
    if numbers is None:
        return Finding(np.arange(len(sinogram)))
    steps = np.diff(numbers)
    for view in np.flatnonzero(steps > 1):
        near = sinogram[max(view - _NEARBY, 0) : view + _NEARBY + 2]
        usual = np.median(_changes(near))
        # Frames that far apart, both on one side of the gap.
        ahead = max(sinogram[view + 1 :], sinogram[view::-1], key=len)[: steps[view] + 1]
        if_lost = _changes(ahead, len(ahead) - 1)[0] if len(ahead) > 1 else usual
        if if_lost > CLEAR * usual and _changes(sinogram[view : view + 2])[0] < (if_lost * usual) ** 0.5:
            steps[view] = 1
    places = np.cumsum([0, *steps])
    lost = counted(int(places[-1]) + 1 - len(places), "projection")
    template = (
        "The files' numbers skip {} after frame {}, and the others keep their angles. To use others, give {angles}"
    )
    after = ranges(np.flatnonzero(steps > 1).tolist())
    return Finding(places, Message(template, lost, after) if after else "")


def _sudden_changes(sinogram: Array) -> list[int]:
    """The views that differ far more from the next than their neighbours do, and more than a shift would make them."""
    changes = np.pad(_changes(sinogram), _NEARBY, constant_values=np.inf)
    windows = np.lib.stride_tricks.sliding_window_view(changes, 2 * _NEARBY + 1)
    # A board that flashes past does so in several steps, and a flawed frame differs from both its neighbours.
    is_sudden = windows[:, _NEARBY] > CLEAR * np.delete(windows, _NEARBY, axis=1).max(axis=1)
    return np.flatnonzero(is_sudden).tolist()


def _is_a_slip(sinogram: Array, view: int) -> bool:
    before, after = gaussian_blur(sinogram[view : view + 2], 1.5)[:, None]
    return CLEAR * mirror_match(before, after[:, ::-1], 0.1)[1] < mismatch(before, after)


def find_jumps(fit: CoarseFit) -> Jumps | None:
    """The arc stays as it is, and the missing frames have their share of it."""
    angles = fit.geometry.angles_deg
    step = even_step(angles)
    sinogram = fit.values.mean(axis=1)
    after = _sudden_changes(sinogram) if step else []
    if not (step and after):
        return None

    def places(missing: tuple[int, ...]) -> Array:
        steps = np.ones(len(angles) - 1, int)
        steps[after] += missing
        return np.cumsum([0, *steps])

    @cache
    def under(missing: tuple[int, ...]) -> CoarseFit:
        shares = places(missing) / (len(angles) + sum(missing))
        return fit.under(fit.geometry.changed(angles_deg=angles[0] + step * len(angles) * shares)).centred()

    best = none = (0,) * len(after)
    counts = np.unique(np.geomspace(1, len(angles) / 3, 24).round().astype(int)).tolist()
    for near in (None, 4, 2) if not fit.cut and len(after) <= _NEARBY else ():
        for place, count in enumerate(best):
            tried = [0, *counts] if near is None else range(max(count - near * (1 + count // 40), 0), count + near + 1)
            trials = [(*best[:place], each, *best[place + 1 :]) for each in tried]
            best = min(trials, key=lambda each: under(each).smooth_misfit)
    before, misfit = under(none).misfit, under(best).misfit
    if before and misfit and misfit.explains(before.smooth, before.noise):
        return Jumps([view for view, count in zip(after, best, strict=True) if count], places(best))
    unexplained = [view for view in after if not _is_a_slip(sinogram, view)]
    return Jumps(unexplained, None) if unexplained else None
