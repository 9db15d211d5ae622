"""Air that is not at zero attenuation."""

from dataclasses import dataclass, replace
from typing import Self

from ctrecon.corrections.correction import Correction, Inspection
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Slab


@dataclass(frozen=True)
class AirOffset(Correction):
    name = "air"

    level: float

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        return Finding(cls(inspection.air)) if inspection.air else None

    def apply(self, slab: Slab) -> Slab:
        return replace(slab, values=slab.values - self.level)
