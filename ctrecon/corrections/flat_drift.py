"""A beam whose shape changes during the scan, as flats from before and after it show."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.estimates.bad_rays import bridged
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections

_LAG = 3  # bins; a difference over it is blind to flicker
_CLEAR_GAIN = 0.02  # in the mean logarithm of the columns' variances
_SLIGHT = 1e-3


def _unsteadiness(projections: Projections) -> float:
    """The logarithm lets the quiet columns, those in air, decide."""
    slopes = projections.values[:, :, _LAG:] - projections.values[:, :, :-_LAG]
    return float(np.mean(np.log(slopes.var(axis=0) + 1e-12)))


@dataclass(frozen=True)
class FlatDrift(Correction):
    """Each view gets the flat of its own time."""

    name = "drift"
    off_with = "flicker", False

    places: list[float]  # of each view among the flats' stages, counted from 0
    size: float  # the root-mean-square change, as a line integral

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        detector = inspection.scan.detector
        flat = detector.fields.flat
        if flat is None or not flat.stages or not inspection.options.allows(inspection.options.flicker):
            return None
        sample = inspection.sample.projections
        changes = np.ptp(cls._offsets(sample), axis=0)[sample.weights.any(axis=0)]
        size = float(f"{np.sqrt(np.mean(changes**2)):.3g}")
        if size < _SLIGHT:
            return None
        frames = detector.frames
        if flat.times:
            found = cls(np.interp(frames.views, flat.times, range(len(flat.times))).round(4).tolist(), size)
        else:  # the file does not say when the two halves were taken, so the views must bear it out
            progress = frames.views / max(frames.stored.shape[frames.axes.index("views")] - 1, 1)
            both_ways = [cls(places.round(4).tolist(), size) for places in (progress, 1 - progress)]
            costs = [_unsteadiness(way.apply(sample)) for way in both_ways]
            if min(costs) > _unsteadiness(sample) - _CLEAR_GAIN:
                return None
            found = both_ways[int(np.argmin(costs))]
        evidence = f"The flat fields drift by {size:.1%} during the scan, so they are interpolated for each projection"
        return Finding(found, evidence, Setting("flicker", False))

    @staticmethod
    def _offsets(projections: Projections) -> Array:
        """What each stage's flat adds to a line integral, beside the mean flat: ``(stages, rows, bins)``."""
        assert projections.fields.flat is not None
        with np.errstate(all="ignore"):
            ratios = (
                np.array([projections.fields.above_dark(stage) for stage in projections.fields.flat.stages])
                / projections.fields.beam()
            )
            return np.where((ratios > 0.2) & (ratios < 5), np.log(ratios), 0.0)

    def apply(self, projections: Projections) -> Projections:
        gains = np.exp(self._offsets(projections))
        shares = np.maximum(1 - np.abs(projections.for_each_view(self.places)[:, None] - np.arange(len(gains))), 0)
        values = projections.values + np.log(np.tensordot(shares, gains, 1))
        return replace(projections, values=bridged(values, projections.weights > 0))

    def figures(self) -> dict[str, Any]:
        return {"size": self.size}
