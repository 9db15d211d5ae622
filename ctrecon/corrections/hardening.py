"""Beam hardening: thick parts attenuate less than in proportion."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.projections import Projections


@dataclass(frozen=True)
class Hardening(Correction):
    """Line integrals y become ``y + factor * y^2``. The factor for ``auto`` takes trial images: see `find_material`."""

    name = "beam-hardening"
    off_with = "beam_hardening", "none"
    routine = True

    factor: float

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        factor = inspection.options.beam_hardening
        if not isinstance(factor, float) or factor == 0:
            return None
        return Finding(cls(factor), f"Beam hardening is corrected as y + {factor:g} y^2")

    def straighten(self, values: Array) -> Array:
        return values + self.factor * np.maximum(values, 0) ** 2

    def apply(self, projections: Projections) -> Projections:
        return replace(projections, values=self.straighten(projections.values))
