"""Narrow bands of dead detector columns."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.shadows import Shadows
from ctrecon.estimates.bad_rays import narrow_gaps
from ctrecon.model.findings import Finding
from ctrecon.model.projections import Projections


@dataclass(frozen=True)
class BridgedColumns(Correction):
    """Lets the bridge over a dead column count as data.

    No other ray sees what a dead column misses, and the least norm would leave a dark ring there.
    """

    name = "dead-columns"
    off_with = "bad_rays", False
    routine = True
    stands_in_for_a_prior = True

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        # Each row has its own dead columns, so the sample cannot rule them out.
        filled_later = any(isinstance(found, Shadows) and found.has_gaps for found in inspection.found)
        return None if filled_later else Finding(cls())

    def apply(self, projections: Projections) -> Projections:
        if not projections.is_weighted:
            return projections
        weights = projections.weights
        is_bridged = narrow_gaps(~np.asarray(weights.any(axis=0))) & weights.any(axis=2, keepdims=True)
        return replace(projections, weights=weights + is_bridged)

    def figures(self) -> None:
        """Dead columns are counted among the bad rays."""
