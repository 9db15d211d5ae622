"""Detector lag, or afterglow: each frame keeps a share of the one before, which smears the image about the axis."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.estimates.lag import (
    FEWEST_VIEWS,
    SEAM_VIEWS,
    change_over_noise,
    jumps_by_turning,
    lag_at_the_seam,
    lag_in_noise,
)
from ctrecon.model.angles import even_step
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import block_means

_AIR = 0.03  # of the detector, at each end
_HARMFUL = 0.5  # bins of smear at the field's edge
_SEAM_ROWS = 64
_MOST_BLOCKS = 128
_DEEPEST = 30.0  # a line integral, either way
# The power of the object's changes from view to view over that of the noise, from which the correction gains by FBP:
_WORTH_THE_NOISE = 0.2, 5.0  # if the noise lags too, and if it does not
_FAR_NOISIER = 2.0  # times the noise of a scan without lag
_LEAST_OWN = 0.25  # of what a frame would hold of its own if nothing changed


def _series(values: Array) -> Array:
    """Transmissions as ``(views, pixels)``, in blocks along the detector."""
    blocks = block_means(values, min(values.shape[2] // 2, _MOST_BLOCKS)).astype(float)
    return np.exp(-blocks.clip(-_DEEPEST, _DEEPEST)).reshape(len(values), -1)


def _from_air(inspection: Inspection) -> float | None:
    sample = inspection.sample
    if not sample.edges.hold_the_object:
        return None
    width = max(4, round(_AIR * sample.values.shape[2]))
    return lag_in_noise(np.concatenate([sample.values[..., :width], sample.values[..., -width:]], axis=1))


def _from_the_seam(inspection: Inspection) -> float | None:
    geometry = inspection.scan.geometry
    step = even_step(geometry.angles_deg)
    count = round(360 / abs(step)) if step else 0
    if not (geometry.is_circular and FEWEST_VIEWS <= count <= len(inspection.sample.measured_views) == geometry.views):
        return None
    sample = inspection.sample
    views = SEAM_VIEWS % count
    about = sample.values[views]
    if inspection.has_pictures:
        first, last = min(sample.projections.rows), max(sample.projections.rows)
        rows = slice(first, last + 1, math.ceil((last + 1 - first) / _SEAM_ROWS))
        about = np.stack([frame[rows, sample.lit] for frame in inspection.each_frame(views)])
    if not (inspection.options.lag or jumps_by_turning(about, inspection.has_pictures)):
        return None
    return lag_at_the_seam(_series(sample.values[:count]), _series(about))


@dataclass(frozen=True)
class Lag(Correction):
    """That share of the frame before is subtracted, unless the noise would grow by more than it is worth."""

    name = "lag"
    off_with = "lag", False
    needs_other_views = True
    reads_the_frame_before = True

    share: float  # that is subtracted

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        scan = inspection.scan
        option = inspection.options.lag
        if not (inspection.should_seek(option) and scan.intensity and scan.geometry.views >= FEWEST_VIEWS):
            return None
        carried = _from_air(inspection)
        lag = carried or _from_the_seam(inspection)
        if lag is None:
            unseen = Message("{lag} is not applied: neither the noise of air nor the ends of a turn show any", lag=True)
            return Finding(cls(0.0), doubts=(unseen,)) if option else None
        step = math.radians(np.median(np.abs(np.diff(scan.geometry.angles_deg))))
        smear = lag**0.5 / (1 - lag) * step * scan.geometry.bins / 2
        if smear < _HARMFUL and not option:
            return None
        cause = f"The detector lags (afterglow): each frame keeps {lag:.0%} of the one before"
        series = _series(inspection.sample.values)
        if carried:  # the noise is then smoothed too, and is judged as it was before
            series = series[1:] - lag * series[:-1]
        if option or ((series.mean(axis=0) > 0).all() and change_over_noise(series) > _WORTH_THE_NOISE[not carried]):
            gain = 1.0 if carried else math.hypot(1, lag) / (1 - lag)
            noisier = f"Correcting the detector's lag makes each ray up to {gain:.1f} times as noisy; scan more slowly"
            doubts = (noisier,) if gain > _FAR_NOISIER else ()
            return Finding(cls(round(lag, 3)), f"{cause}, which is subtracted", Setting("lag", False), doubts)
        template = (
            "{}, which smears the image about the axis, by {:.1f} pixels at its edge. The scan is too noisy to correct "
            "the lag unasked; add {lag}, best with {method}, or scan more slowly"
        )
        return Finding(cls(0.0), doubts=(Message(template, cause, smear, lag=True, method="tv"),))

    def views_read(self, views: Array) -> Array:
        return np.union1d(views, np.maximum(views - 1, 0)) if self.share else views

    def apply(self, projections: Projections) -> Projections:
        if not self.share:
            return projections
        views = range(len(projections.values)) if projections.views is None else projections.views.tolist()
        places = {view: place for place, view in enumerate(views)}
        # The first frame has stood still for long. Any other without its predecessor is here only as one itself.
        before = [places.get(view - 1, place) for view, place in places.items()]
        own = 1 - self.share * np.exp(projections.values - projections.values[before])
        return replace(projections, values=projections.values - np.log(np.maximum(own / (1 - self.share), _LEAST_OWN)))

    def figures(self) -> dict[str, Any] | None:
        return {"share": self.share} if self.share else None
