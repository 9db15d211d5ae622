"""Are the numbers intensities, or line integrals already?"""

from dataclasses import replace
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, decide
from ctrecon.survey.bad_rays import normalised


def air_is_bright(sinogram: Array) -> bool | None:
    """None where the data do not tell."""
    width = max(1, sinogram.shape[1] // 50)
    some_views = sinogram[:: max(1, len(sinogram) // 40)]
    low, high = np.quantile(some_views, [0.002, 0.998])
    darker_end, brighter_end = sorted(float(np.median(band)) for band in (sinogram[:, :width], sinogram[:, -width:]))
    if high <= low or low < -0.02 * high:
        return False
    if brighter_end < 0.5 * high or brighter_end <= sinogram.mean():
        return False
    # Some end is brighter than the rest. A hollow or cut object can do that too, but then the other end is dark,
    # or the end is far from being the brightest part.
    if brighter_end > low + 0.7 * (high - low) and darker_end > low + 0.25 * (high - low):
        return True
    return None


def _guess_intensity(raw: Array) -> Finding[bool]:
    bright = air_is_bright(normalised(raw))
    if bright is None:
        doubt = "The values may be intensities or line integrals; line integrals are assumed. Set --data"
        return Finding(False, doubts=(doubt,))
    if bright:
        return Finding(True, "The values are intensities: air is bright", "--data")
    return Finding(False, "The values are line integrals: air is dark", "--data")


def find_intensity(raw: Array, option: str, recorded: bool | None) -> Finding[bool]:
    """``raw`` is a sinogram as it was recorded, and ``option`` the value of ``--data``."""
    given = None if option == "auto" else option == "intensity"
    finding = decide(given, recorded, partial(_guess_intensity, raw))
    if given is None:
        return finding
    values = normalised(raw)
    bright = air_is_bright(values)
    if bright in (None, given) or not np.ptp(values):
        return finding
    air = "bright" if bright else "dark"
    return replace(finding, doubts=(f"Air is {air} in these data, which contradicts --data {option}",))
