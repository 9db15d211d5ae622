"""Air that is not at zero attenuation."""

from dataclasses import dataclass
from typing import Any, Self

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.flicker import Flicker
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.shading import Shading
from ctrecon.estimates.air import find_air
from ctrecon.model.findings import Finding
from ctrecon.model.projections import Projections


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
