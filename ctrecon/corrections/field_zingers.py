"""Zingers in the flat or dark frames, each of which would leave a ring."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.estimates.bad_rays import bridged
from ctrecon.model.arrays import Array
from ctrecon.model.field import MeanField
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.text import plural

_HARMFUL = 0.01  # of the beam


def _zingers_in(field: MeanField | None) -> Array | float:
    return 0.0 if field is None or field.zingers is None else field.zingers


@dataclass(frozen=True)
class FieldZingers(Correction):
    name = "field-zingers"
    off_with = "zingers", False

    pixels: int

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        fields = inspection.scan.detector.fields
        beam = fields.beam()
        if beam is None or not inspection.options.allows(inspection.options.zingers):
            return None
        struck = [field.zingers for field in (fields.flat, fields.dark) if field and field.zingers is not None]
        noticeable = _HARMFUL * np.maximum(beam, np.median(beam))
        pixels = sum(int(np.count_nonzero(zingers > noticeable)) for zingers in struck)
        if not pixels:
            return None
        evidence = (
            f"Zingers (bright outliers) are left out of the flat and dark fields at {pixels} {plural('pixel', pixels)}"
        )
        return Finding(cls(pixels), evidence, Setting("zingers", False))

    def apply(self, projections: Projections) -> Projections:
        flat = projections.fields.flat
        dark = projections.fields.dark
        beam = projections.fields.beam()
        if flat is None or beam is None:
            return projections
        in_dark = np.broadcast_to(_zingers_in(dark), beam.shape)
        used_beam = beam + _zingers_in(flat) - in_dark
        rows, bins = np.nonzero((used_beam != beam) & (used_beam > 0) & (beam > 0))
        counts = np.exp(-projections.values[:, rows, bins]) * used_beam[rows, bins] + in_dark[rows, bins]
        values = projections.values.copy()
        values[:, rows, bins] = -np.log(np.maximum(counts / beam[rows, bins], 1e-30))
        return replace(projections, values=bridged(values, projections.weights > 0))
