"""The corrections that a fitted `Spectrum` makes at full size."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ctrecon.corrections.ray_maps import RayMap
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.spectrum import Spectrum, straightened, without_glow
from ctrecon.model.projections import Projections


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
