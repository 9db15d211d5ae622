"""Which line integral does air have?"""

import numpy as np

from ctrecon.estimates.edges import Edges
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting

_SLIGHT_AIR = 0.02  # of the thickest part: an offset that does no harm
_SLIGHT_SURE_AIR = 0.01  # the same, where both ends see air in every view
_SURE = 5.0  # standard errors
_HARMFUL = 0.2  # of one ray's noise
_PLAUSIBLE_AIR = 0.2  # of the thickest part: in ready-made line integrals, more than this is object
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
    is_surely_air = edges.sure_air is not None
    is_plausible = intensity or share < _PLAUSIBLE_AIR or edges.air < 0 or is_surely_air
    least = max(_SURE * edges.air_error, _HARMFUL * edges.noise)
    is_harmful = share > (_SLIGHT_SURE_AIR if is_surely_air else _SLIGHT_AIR) and abs(edges.air) > least
    if forced or unscaled or (is_harmful and is_plausible):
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
