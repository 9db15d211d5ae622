"""What is left of the shifts along the axis once aligned frames are turned upright."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ctrecon.corrections.align import HARMFUL_SHIFT, Align, shifts_along_the_axis
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.tilt import Tilt
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting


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
