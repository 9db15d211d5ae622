"""A collimator that cuts off the frames' corners, where no flat field shows it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.estimates.bad_rays import bridged
from ctrecon.estimates.pictures import despeckled
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections

_PICTURES = 8
_LEAST_DEPTH = 0.5  # a line integral
_CLEAR = 8.0  # times a ray's noise
_EDGE = 0.15  # of the depth
_DEEP = 0.7
_STEEP = 0.03  # of the frame, within which the shadow goes from deep to its edge
_LARGEST = 0.45  # of each side
_PENUMBRA = 2  # pixels


def _run(flags: Array) -> Array:
    """How many are True before the first False, along the last axis."""
    return np.logical_and.accumulate(flags, axis=-1).sum(axis=-1)


def _first_corner(brightest: Array, noise: float) -> Array:
    """The shadow's width in each row. An object that darkens a corner in every view also darkens a whole side."""
    rows, bins = brightest.shape
    widths = np.zeros(rows, int)
    diagonal = brightest.diagonal()[: min(rows, bins) // 3]
    lit = diagonal.min()
    depth = diagonal[0] - lit
    if depth < max(_LEAST_DEPTH, _CLEAR * noise):
        return widths
    edge = lit + _EDGE * depth
    if _run(diagonal > edge) - _run(diagonal > lit + _DEEP * depth) > max(2, _STEEP * min(rows, bins)):
        return widths
    dark = _run(brightest > edge)
    height = int(_run(dark > 0))
    if height > _LARGEST * rows or dark[0] > _LARGEST * bins:
        return widths
    widths[:_PENUMBRA] = dark[0] + _PENUMBRA
    widths[_PENUMBRA : height + _PENUMBRA] = np.minimum.accumulate(dark[:height]) + _PENUMBRA
    return widths


def _first_bins(brightest: Array, noise: float) -> Array:
    return np.maximum(_first_corner(brightest, noise), _first_corner(brightest[::-1], noise)[::-1])


@dataclass(frozen=True)
class Corners(Correction):
    """Their rays get no weight, or the first and last slices would have a bright rim."""

    name = "corners"
    off_with = "bad_rays", False
    marks_rays = True

    left: list[int]  # for each row, the bins in shadow
    right: list[int]

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        scan = inspection.scan
        options = inspection.options
        may_seek = options.corrections and options.bad_rays and inspection.sample.can_show_faults
        if not (inspection.lacks_a_flat and may_seek and inspection.has_pictures):
            return None
        if inspection.sample.mean_sinogram.shape[1] < scan.shape[2]:
            return None
        views = inspection.sample.measured_views
        brightest = despeckled(inspection.pictures(views[:: -(-len(views) // _PICTURES)]).min(axis=0))
        left = _first_bins(brightest, inspection.sample.noise)
        right = _first_bins(brightest[:, ::-1], inspection.sample.noise)
        if not (left.any() or right.any()):
            return None
        found = cls(left.tolist(), right.tolist())
        evidence = f"The corners of the detector lie in shadow, so {found.figures()['pixels']} pixels are ignored"
        return Finding(found, evidence, Setting("bad_rays", False))

    def apply(self, projections: Projections) -> Projections:
        rows = list(projections.rows)
        bins = np.arange(projections.values.shape[2])
        lit = (bins >= np.array(self.left)[rows, None]) & (bins[::-1] >= np.array(self.right)[rows, None])
        if lit.all():
            return projections
        weights = projections.weights * lit
        return replace(projections, values=bridged(projections.values.copy(), weights > 0), weights=weights)

    def figures(self) -> dict[str, Any]:
        return {"pixels": sum(self.left) + sum(self.right)}
