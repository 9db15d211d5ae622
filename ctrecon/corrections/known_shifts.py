"""Shifts of whole frames that come from elsewhere: the scanner's own list, a tilt that hid them, or a fitted drift."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ctrecon.calibration.shifts import HARMFUL_SHIFT
from ctrecon.corrections.align import Align, shifts_along_the_axis
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import stripes_left
from ctrecon.corrections.tilt import Tilt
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


@dataclass(frozen=True)
class Realign(Align):
    """About a leaning axis the object rises and sinks as it turns, and the first alignment took that for a shift."""

    name = "realign"

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        was_aligned = any(type(found) is Align and found.along for found in inspection.found)
        if not (was_aligned and inspection.has_found(Tilt)):
            return None
        if not (inspection.judge.lit_plane.rays_are_parallel and inspection.sample.sees_whole_views):
            return None
        along = shifts_along_the_axis(inspection, expected=True)
        if along.std() < HARMFUL_SHIFT:
            return None
        evidence = (
            f"After the tilt correction, the projections are shifted by another {along.std():.2f} rows along the axis"
        )
        return Finding(cls(np.zeros_like(along).tolist(), along.round(3).tolist()), evidence, Setting("align", False))


@dataclass(frozen=True)
class Drift(Align):
    """The frames are moved back, so that each row stays the sinogram of one slice."""

    name = "stage-drift"
    off_with = "calibrate", False
