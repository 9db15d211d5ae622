"""Are the numbers intensities, or line integrals already?"""

from dataclasses import replace
from functools import partial

import numpy as np

from ctrecon.estimates.bad_rays import normalised
from ctrecon.estimates.presence import shows_an_object
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, decide
from ctrecon.model.messages import Message, Setting
from ctrecon.runtime.arrays import block_means

_DARK = 0.02  # of the brightest value
_PENUMBRA = 2  # bins


def _dips_below_steady_ends(views: Array) -> bool:
    """The beam may fade towards the ends, but an object's shadow is darker still."""
    blocks = block_means(views, 24)
    ends = blocks[:, [0, -1]]
    dip = np.quantile(ends.min(axis=1) - blocks.min(axis=1), 0.8)
    typical = np.median(blocks, axis=0)
    fades = all(0 < inwards[1] - inwards[0] < 0.1 * inwards[0] for inwards in (typical, typical[::-1]))
    return bool(
        fades and dip > 0.2 * np.quantile(np.ptp(blocks, axis=1), 0.8) and dip > 4 * np.std(ends[:, 0] - ends[:, 1])
    )


def air_is_bright(sinogram: Array) -> bool | None:
    """None where the data do not tell."""
    width = max(1, sinogram.shape[1] // 50)
    some_views = sinogram[:: max(1, len(sinogram) // 40)]
    low, high = np.quantile(some_views, [0.002, 0.998])
    darker_end, brighter_end = sorted(float(np.median(band)) for band in (sinogram[:, :width], sinogram[:, -width:]))
    if high <= low or low < -0.02 * high:
        return False
    if low > 0.5 * high and not shows_an_object(some_views):  # all is air
        return True
    if darker_end > 0.5 * high and _dips_below_steady_ends(some_views):
        return True
    if brighter_end < 0.5 * high or brighter_end <= sinogram.mean():
        return False
    # Some end is brighter than the rest. A hollow or cut object can do that too, but then the other end is dark,
    # or the end is far from being the brightest part.
    if abs(darker_end) < _DARK * high:  # air at zero, and the axis near the other end
        return False
    if brighter_end > low + 0.7 * (high - low) and darker_end > low + 0.25 * (high - low):
        return True
    return None


def _between_slits(values: Array) -> Array:
    """Without dark ends that give way at once to a level, bright stretch. No object's shadow begins so."""
    some_views = values[:: max(1, len(values) // 40)]
    typical = np.median(some_views, axis=0)
    lit = np.flatnonzero(np.abs(typical) > _DARK * typical.max())
    if lit.size < 24 or lit[-1] - lit[0] == len(typical) - 1:
        return values
    inner = slice(lit[0] + _PENUMBRA, lit[-1] + 1 - _PENUMBRA)
    width = max(6, lit.size // 16)
    for end in some_views[:, inner][:, :width], some_views[:, inner][:, -width:]:
        profile = np.median(end, axis=0)
        bend = np.abs(profile - np.linspace(profile[0], profile[-1], width)).max()
        is_straight = bend < 0.04 * profile.max() and profile.min() > max(0.88 * profile.max(), 0.6 * typical.max())
        if not is_straight or np.quantile(end.min(axis=1) / end.max(axis=1).clip(1e-30), 0.1) < 0.7:
            return values
    return values[:, inner]


def _has_bright_air(mean_row: Array, middle_row: Array) -> bool | None:
    """A collimator's corners darken the ends of the outer rows, and so of the mean."""
    of_the_mean = air_is_bright(_between_slits(normalised(mean_row)))
    if of_the_mean or np.array_equal(mean_row, middle_row):
        return of_the_mean
    return True if air_is_bright(_between_slits(normalised(middle_row))) else of_the_mean


def _guess_intensity(mean_row: Array, middle_row: Array) -> Finding[bool]:
    bright = _has_bright_air(mean_row, middle_row)
    if bright is None:
        doubt = Message("The values may be intensities or line integrals, and line integrals are assumed; set {data}")
        return Finding(False, doubts=(doubt,))
    if bright:
        return Finding(True, "The values are intensities, since air is bright", Setting("data"))
    return Finding(False, "The values are line integrals, since air is dark", Setting("data"))


def find_intensity(mean_row: Array, middle_row: Array, option: str, recorded: bool | None) -> Finding[bool]:
    """Both are sinograms as they were recorded. ``option`` is the value of ``--data``."""
    given = None if option == "auto" else option == "intensity"
    finding = decide(given, recorded, partial(_guess_intensity, mean_row, middle_row))
    if given is None:
        return finding
    bright = _has_bright_air(mean_row, middle_row)
    if bright in (None, given) or not np.ptp(_between_slits(normalised(mean_row))):
        return finding
    air = "bright" if bright else "dark"
    return replace(
        finding,
        doubts=(
            Message("Air is {} in these data, which is inconsistent with {data}; check that option", air, data=option),
        ),
    )
