"""Rings that are many pixels wide, from an uneven beam or a blotchy scintillator that the flats do not match."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.rings import FixedPattern, stretch_frames
from ctrecon.estimates.broad_stripes import broad_stripes, striped_widths
from ctrecon.model.angles import order_by_angle
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.threads import for_each

_SLIGHT = 2e-3  # of the shadow's height
_HALF_A_TURN = 170.0  # degrees; over less, an object need not change sides
_FEWEST_BANDS = 2
_PIXELS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class BroadRings(Correction):
    """They are taken from means over the views. A trial image would take them for the object."""

    name = "broad-rings"
    off_with = "rings", False
    needs_other_views = True
    needs_means = True

    size: float  # the deviation of the stripes
    widest: int  # of the bands that are corrected, in bins
    center: float
    order: list[int]  # the views by angle; empty if they are stored so

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        if not (inspection.should_seek(inspection.options.rings) and inspection.scan.geometry.is_circular):
            return None
        sample = inspection.sample
        plane = inspection.judge.lit_plane
        if np.ptp(plane.angles_deg) < _HALF_A_TURN:
            return None
        order = order_by_angle(plane.angles_deg)
        angles = stretch_frames(plane.angles_deg, order)
        opposite = int(np.argmin(np.abs(np.abs(angles - angles[0]) - 180)))
        means = np.stack([stretch_frames(sinogram, order) for _, sinogram in sample.searched_rows], axis=1)
        widths, size = striped_widths(means, opposite, plane.center)
        if len(widths) < _FEWEST_BANDS or size < _SLIGHT * sample.height:
            return None
        evidence = (
            f"Broad ring artefacts are corrected: the sinogram has broad stripes of {size / (sample.height or 1.0):.2%}"
        )
        found = cls(size, widths[-1], inspection.calibration.center.value, order)
        return Finding(found, f"{evidence} of the largest line integral", Setting("rings", False))

    def with_means(self, means: Projections) -> Remedy:
        offsets = np.zeros_like(means.values[0], np.float32)

        def fit(rows: slice) -> None:
            offsets[rows] = broad_stripes(means.values[:, rows].astype(float), self.center, self.widest)

        step = max(1, _PIXELS_AT_ONCE // offsets.shape[1])
        for_each(fit, [slice(first, first + step) for first in range(0, len(offsets), step)])
        return FixedPattern(tuple(means.rows), offsets, np.zeros(offsets.shape, bool))

    def apply(self, projections: Projections) -> Projections:
        means = replace(projections, values=stretch_frames(projections.values, self.order))
        return self.with_means(means).apply(projections)

    def figures(self) -> dict[str, Any]:
        return {"size": float(f"{self.size:.3g}")}
