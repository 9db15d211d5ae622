"""Which line integral does air have?"""

import numpy as np

from ctrecon.estimates.edges import Edges
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting

_SLIGHT = 0.01  # of the thickest part: an offset that does no harm
_SURE = 5.0  # standard errors
_HARMFUL = 0.2  # of one ray's noise
_WORTH_A_WORD = 0.002


def _given_air(level: float, intensity: bool) -> Finding[float]:
    if intensity and level <= 0:
        raise refusal("{}; give the intensity that air has, above 0", Setting("air", level, is_at_fault=True))
    line_integral = float(-np.log(level)) if intensity else level
    return Finding(line_integral, f"Air is at {level:g}, as given")


def _unseen_air(sinogram: Array, forced: bool, unscaled: bool) -> Finding[float]:
    lowest = float(np.quantile(sinogram, 0.01))
    if forced or (unscaled and lowest < -0.05):
        doubt = Message(
            "The values may have an offset: no air is visible at the detector's edges, so the thinnest part counts "
            "as air; set {air}"
        )
        return Finding(lowest, doubts=(doubt,))
    return Finding(0.0)


def find_air(sinogram: Array, edges: Edges, option: float | str, intensity: bool, unscaled: bool) -> Finding[float]:
    """The level to subtract: zero where it is best left alone. ``unscaled`` data have no zero but that of air."""
    if isinstance(option, float):
        return _given_air(option, intensity)
    if option == "none":
        return Finding(0.0)
    forced = option == "subtract"
    if edges.air is None:
        return _unseen_air(sinogram, forced, unscaled)

    level = f"an intensity of {np.exp(-edges.air):.4g}" if intensity else f"{edges.air:.4g}"
    share = abs(edges.air) / (abs(edges.top) or 1.0)
    # No object lets more than the open beam through, so a level below zero needs no other evidence.
    is_air = edges.air < 0 or edges.sure_air is not None
    is_harmful = share > _SLIGHT and abs(edges.air) > max(_SURE * edges.air_error, _HARMFUL * edges.noise)
    if forced or unscaled or (is_harmful and is_air):
        return Finding(
            edges.air,
            f"Air reads {level} at the detector's edges, and is set to zero attenuation",
            Message("To leave it uncorrected, give {air}", air="none"),
        )
    if share > _WORTH_A_WORD:
        return Finding(
            0.0,
            f"The detector's edges read {level}, which is not subtracted as air",
            Message("To subtract it, give {air}", air="subtract"),
        )
    return Finding(0.0)
