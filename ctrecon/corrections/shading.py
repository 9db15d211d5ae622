"""A beam that fades towards the detector's ends, where no flat field evens it out."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections, sinograms_of
from ctrecon.runtime.arrays import block_means

_BLOCKS = 48
_FEWEST_AT_AN_END = 3  # blocks of air
_HARMFUL = 0.02  # of the shadow's height
_FITS = 0.15  # of the shading's own size
_MOST_ROW_DEGREE = 2


def _air_at_one_end(inwards: Array, tolerance: float) -> int:
    """How many of ``(views, blocks)`` see air, which only brightens inwards, up to where the object begins."""
    darkest = np.quantile(inwards - inwards[:, :1], 0.9, axis=0)[: inwards.shape[1] // 2]
    rises = darkest - np.minimum.accumulate(darkest) > tolerance
    return int(np.argmin(darkest[: np.argmax(rises)])) if rises.any() else len(darkest)


def _parabola(sinogram: Array, places: Array, noise: float, height: float) -> Array | None:
    """Its coefficients, if air is seen at both ends and lies on one."""
    blocks = block_means(sinogram, _BLOCKS)
    places = block_means(places, _BLOCKS)
    tolerance = 0.01 * height + 2 * noise / (sinogram.shape[1] / blocks.shape[1]) ** 0.5
    left = _air_at_one_end(blocks, tolerance)
    right = _air_at_one_end(blocks[:, ::-1], tolerance)
    if min(left, right) < _FEWEST_AT_AN_END:
        return None
    air = np.r_[:left, len(places) - right : len(places)]
    levels = np.median(blocks[:, air], axis=0)
    coefficients = polynomial.polyfit(places[air], levels, 2)
    misfit = (levels - polynomial.polyval(places[air], coefficients)).std()
    return coefficients if misfit < max(_FITS * np.ptp(levels), 0.003 * height) else None


@dataclass(frozen=True)
class Shading(Correction):
    """The line integral of air is a parabola across the detector, which changes smoothly from row to row."""

    name = "shading"
    off_with = "air", "subtract"

    coefficients: list[list[float]]  # of the powers of the row, and then of the bin; both run from -1 to 1
    rows: int  # of the detector
    size: float

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        scan = inspection.scan
        options = inspection.options
        may_seek = options.corrections and options.air == "auto" and inspection.sample.can_show_faults
        if not (inspection.lacks_a_flat and may_seek):
            return None
        sample = inspection.rows_all_over()
        lit = inspection.sample.lit
        places = np.linspace(-1, 1, sample.values.shape[2])[lit]
        heights = np.linspace(-1, 1, len(scan.detector.rows))[list(sample.rows)]
        fits = [
            _parabola(values[:, lit], places, inspection.sample.noise, inspection.sample.height)
            for values in sinograms_of(sample.values)
        ]
        seen = [place for place, fit in enumerate(fits) if fit is not None]
        if 2 * len(seen) < len(fits):
            return None
        parabolas = np.array([fit for fit in fits if fit is not None])
        coefficients = polynomial.polyfit(heights[seen], parabolas, min(_MOST_ROW_DEGREE, (len(seen) - 1) // 2))
        surface = polynomial.polygrid2d(heights[seen], places, coefficients)
        size = float(np.ptp(surface))
        misfit = (surface - polynomial.polyval(places, parabolas.T)).std()
        if size < _HARMFUL * inspection.sample.height or misfit > _FITS * size:
            return None
        evidence = (
            f"There is no flat field and the background fades by {-np.expm1(-size):.0%} across the detector, so that "
            "shading is corrected"
        )
        return Finding(
            cls(coefficients.tolist(), len(scan.detector.rows), round(size, 4)),
            evidence,
            Message("To subtract only one level instead, give {air}", air="subtract"),
        )

    def apply(self, projections: Projections) -> Projections:
        heights = np.linspace(-1, 1, self.rows)[list(projections.rows)]
        parabolas = polynomial.polyval(heights, self.coefficients).T
        powers = polynomial.polyvander(np.linspace(-1, 1, projections.values.shape[2]), parabolas.shape[1] - 1)
        return projections.less(parabolas @ powers.T)

    def figures(self) -> dict[str, Any]:
        return {"size": self.size}
