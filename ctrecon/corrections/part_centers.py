"""The parts of a stacked scan, whose stage stands a little aside at each height."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ctrecon.calibration.center import center_proposals
from ctrecon.calibration.judge import Judge, Proposal
from ctrecon.calibration.shifts import HARMFUL_SHIFT
from ctrecon.corrections.align import Align
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import stripes_left
from ctrecon.estimates.sample import Sample
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.model.vector_beam import VectorBeam
from ctrecon.projectors.stacked_scans import circles_of


def _center_of(inspection: Inspection, views: slice) -> Proposal[float] | None:
    scan = inspection.scan
    whole = inspection.sample.projections
    sample = Sample(Projections(whole.values[views], whole.weights[views], whole.rows), inspection.sample.stripes)
    return next(center_proposals(Judge(sample, scan.geometry.with_views(views), len(scan.detector.rows))), None)


@dataclass(frozen=True)
class PartCenters(Align):
    """Each is moved to the centre of the first that shows one."""

    name = "part-centers"
    needs_a_circle = False

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        beam = inspection.scan.geometry
        is_sought = inspection.scan.claims.travel and inspection.should_seek(inspection.options.align)
        if not (is_sought and isinstance(beam, VectorBeam)):
            return None
        parts = [(views, center) for views in circles_of(beam) if (center := _center_of(inspection, views))]
        across = np.zeros(beam.views)
        for views, center in parts[1:]:
            _, first = parts[0]
            shift = center.value - first.value
            if abs(shift) > max(HARMFUL_SHIFT, 2.5 * np.hypot(center.uncertainty, first.uncertainty)):
                across[views] = round(shift, 3)
        if not across.any():
            return None
        evidence = (
            f"The centres of the stacked scans are up to {np.ptp(across) * inspection.scan.binning:.1f} bins apart, "
            "and the projections are shifted to share one"
        )
        return Finding(cls(across.tolist(), [], stripes_left(inspection.found) > 0), evidence, Setting("align", False))
