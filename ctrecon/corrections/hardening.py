"""The corrections of hardening and scatter at full size: by a factor that is given, or by a fitted `Spectrum`."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.coarse_scan import RayMap
from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.spectrum import Spectrum, straightened, without_glow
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


@dataclass(frozen=True, eq=False)
class SpectrumRemedy(Remedy):
    """Its maps are too large to be stored, and are made anew from the same scan."""

    routine = True

    spectrum: Spectrum
    cupping_before: float
    cupping_after: float

    def figures(self) -> dict[str, Any]:
        return asdict(self.spectrum) | {"cupping_before": self.cupping_before, "cupping_after": self.cupping_after}


@dataclass(frozen=True, eq=False)
class Scatter(SpectrumRemedy):
    name = "scatter"
    off_with = "scatter", False

    glow: RayMap  # as a share of the open beam
    air: float

    def apply(self, projections: Projections) -> Projections:
        return replace(projections, values=without_glow(projections.less(self.air).values, self.glow.at(projections)))


@dataclass(frozen=True, eq=False)
class FittedHardening(SpectrumRemedy):
    name = "hardening"
    off_with = "hardening", False

    curve: list[float]
    top: float
    of_dense_parts: RayMap | None

    @property
    def factor(self) -> float:
        """The C for which y + C y^2 does as much to a line integral of 1."""
        return float(f"{sum(self.spectrum.curve(2.0)):.4g}")

    def apply(self, projections: Projections) -> Projections:
        values = straightened(projections.values, self.curve, self.top)
        if self.of_dense_parts:
            values += self.of_dense_parts.at(projections)
        return replace(projections, values=values)
