"""Narrow bands of dead detector columns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.shadows import Shadows
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Slab
from ctrecon.survey.bad_rays import narrow_gaps


@dataclass(frozen=True)
class BridgedColumns(Correction):
    """Lets the bridge over a dead column count as data.

    No other ray sees what a dead column misses, and the least norm would leave a dark ring there.
    """

    name = "dead-columns"
    off_with = "bad_rays", False
    routine = True

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        # Each row has its own dead columns, so the sample cannot rule them out.
        filled_later = any(isinstance(found, Shadows) and found.has_gaps for found in inspection.found)
        return None if inspection.prior_fills_gaps or filled_later else Finding(cls())

    def apply(self, slab: Slab) -> Slab:
        if slab.weights.all():
            return slab
        weights = slab.weights.copy()
        for row in weights:
            bridged_columns = narrow_gaps(~row.any(axis=0))
            measured_views = row.any(axis=1)
            row[np.ix_(measured_views, bridged_columns)] = 1
        return replace(slab, weights=weights)

    def figures(self) -> None:
        """Dead columns are counted among the bad rays."""
