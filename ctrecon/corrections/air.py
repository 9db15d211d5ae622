"""Air that is not at zero attenuation."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ctrecon.corrections.flicker import Flicker
from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.shading import Shading
from ctrecon.estimates.edges import Edges
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections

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


@dataclass(frozen=True)
class AirOffset(Correction):
    name = "air"
    off_with = "air", "none"
    routine = True

    level: float
    is_unit: bool = False  # counts without a flat have no other scale, so this corrects no fault

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        scan = inspection.scan
        option = inspection.options.air
        unscaled = inspection.lacks_a_flat or scan.detector.inverted
        unscaled = unscaled and not inspection.has_found(Shading)
        if option == "auto" and (scan.simulation or not (inspection.options.corrections or unscaled)):
            return None
        has_flicker = inspection.has_found(Flicker)
        if option == "auto" and has_flicker and inspection.sample.sees_whole_views:  # its mean is still in the data
            option = "subtract"
        found = find_air(inspection.sample.mean_sinogram, inspection.sample.edges, option, scan.intensity, unscaled)
        if not (found.value or found.evidence):
            return None
        level = -found.value if scan.detector.inverted and isinstance(option, float) else found.value
        return Finding(cls(level, unscaled), found.evidence, found.option, found.doubts)

    def apply(self, projections: Projections) -> Projections:
        return projections.less(self.level) if self.level else projections

    def figures(self) -> dict[str, Any] | None:
        return {"level": self.level} if self.level and not self.is_unit else None
