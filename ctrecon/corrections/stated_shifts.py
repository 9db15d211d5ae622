"""Frames whose shifts the scanner has measured."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ctrecon.corrections.align import Align
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import stripes_left
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting

_SLIGHT = 0.05  # pixels


def _fitted_factors(inspection: Inspection, shifts: Array, candidates: tuple[float, ...]) -> Array:
    """For each direction, the candidate with which one volume explains the frames best."""
    if not (inspection.judge.fits_a_volume and inspection.sample.can_show_faults):
        return np.zeros(2)
    changes = shifts - shifts.mean(axis=1, keepdims=True)
    sizes = np.maximum(changes.std(axis=1), _SLIGHT)
    waves = np.zeros((3, *shifts.shape))
    waves[0, 0] = changes[0] / sizes[0]
    waves[1, 1] = changes[1] / sizes[1]
    waves[2, 0] = 1  # the centre's error
    fitted = inspection.judge.coarse_frames.fit_moves(waves).amounts[:2] / sizes
    return np.array(candidates)[np.abs(fitted[:, None] - candidates).argmin(axis=1)]


@dataclass(frozen=True)
class StatedShifts(Align):
    name = "stated-shifts"

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        scan = inspection.scan
        recorded = scan.claims.hints.shifts
        if recorded is None or not inspection.options.allows(inspection.options.align):
            return None
        shifts = recorded.values[:, scan.detector.frames.views] / scan.binning
        if np.abs(shifts).max() < _SLIGHT:
            return None
        evidence = f"The projections are aligned by the shifts in {recorded.source}"
        if len(recorded.factors) > 1:
            factors = _fitted_factors(inspection, shifts, recorded.factors)
            shifts = shifts * factors[:, None]
            evidence += f", times {factors[0]:g} across the axis and {factors[1]:g} along it, which fits the data best"
            if not factors.any():
                evidence = f"The projections do not show the shifts in {recorded.source}, so those are not used"
        across, along = np.clip(shifts, -scan.geometry.bins, scan.geometry.bins).round(3)
        found = cls(across.tolist(), along.tolist() if along.any() else [], stripes_left(inspection.found) > 0)
        return Finding(found, evidence, Setting("align", False))
