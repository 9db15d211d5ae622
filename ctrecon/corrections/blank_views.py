"""Views taken while the beam was off, or the object out of it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import block_means
from ctrecon.runtime.text import plural, ranges

_BLOCKS = 24
_FAINT = 0.3  # of the faintest other view's contrast
_BEAM_OFF = 3.0  # as a line integral: a twentieth of the beam is left
_NOISIER = 4.0
_MOST = 0.3  # of the views


def _without_shadow(blocks: Array) -> Array:
    """The views with far less contrast than any other. A plate that turns face on loses its contrast gradually."""
    contrast = np.sqrt(blocks.var(axis=2).mean(axis=1))
    ordered = np.sort(contrast)[: int(_MOST * len(contrast)) + 1]
    jumps = np.flatnonzero(ordered[:-1] < _FAINT * ordered[1:])
    if not jumps.size:
        return np.zeros(len(contrast), bool)
    levels = blocks.mean(axis=(1, 2))
    has_other_sum = np.abs(levels - np.median(levels)) > 0.3 * np.median(levels - blocks.min(axis=2).mean(axis=1))
    return (contrast <= ordered[jumps[-1]]) & has_other_sum


def _without_beam(inspection: Inspection, blocks: Array) -> Array:
    brightest = blocks.min(axis=2).mean(axis=1)
    darkening = brightest - np.median(brightest)
    if inspection.scan.intensity:
        return darkening > _BEAM_OFF
    scatter = np.abs(np.diff(inspection.sample.mean_sinogram, 2, axis=1)).mean(axis=1)
    return (darkening > inspection.sample.height) & (scatter > _NOISIER * np.median(scatter))


@dataclass(frozen=True)
class BlankViews(Correction):
    """They get no weight. For FBP and the guesses, each holds a mixture of the nearest views on either side."""

    name = "blank-views"
    off_with = "bad_rays", False
    marks_rays = True
    needs_other_views = True

    views: list[int]
    before: list[int]
    after: list[int]
    shares: list[float]  # of the view after

    @classmethod
    def _bridging(cls, blank: Array, angles: Array) -> Self:
        good = np.flatnonzero(~blank)
        good = good[np.argsort(angles[good])]
        places = np.interp(angles[blank], angles[good], np.arange(good.size))
        before = good[np.floor(places).astype(int)]
        after = good[np.ceil(places).astype(int)]
        return cls(np.flatnonzero(blank).tolist(), before.tolist(), after.tolist(), (places % 1).round(4).tolist())

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        if not (inspection.options.corrections and inspection.options.bad_rays and inspection.sample.can_show_faults):
            return None
        blocks = block_means(inspection.sample.values, _BLOCKS)
        blank = _without_beam(inspection, blocks)
        if inspection.scan.geometry.is_circular:  # a helix passes beyond the object
            blank[~blank] = _without_shadow(blocks[~blank])
        if not blank.any():
            return None
        found = cls._bridging(blank, inspection.scan.geometry.angles_deg)
        count = len(found.views)
        evidence = (
            f"The scan has {count} blank {plural('view', count)}, which the reconstruction ignores: "
            f"{ranges(found.views)}"
        )
        doubts: tuple[str, ...] = ()
        if (blank[:2].all() or blank[-2:].all()) and inspection.scan.claims.listed_angles is None:
            kept = np.flatnonzero(~blank)
            doubts = (
                Message(
                    "The angles may be wrong, since the blank views at the scan's ends still count in its arc; if "
                    "they are flat or dark fields, give {angles}, or keep only the frames {} to {} in the file",
                    kept[0],
                    kept[-1],
                ),
            )
        return Finding(found, evidence, Setting("bad_rays", False), doubts)

    def views_read(self, views: Array) -> Array:
        are_here = np.isin(self.views, views)
        return np.union1d(views, np.array([self.before, self.after])[:, are_here])

    def apply(self, projections: Projections) -> Projections:
        views = range(len(projections.values)) if projections.views is None else projections.views.tolist()
        places = {view: place for place, view in enumerate(views)}
        if places.keys().isdisjoint(self.views):
            return projections
        values = projections.values.copy()
        weights = projections.weights.copy()
        for view, before, after, share in zip(self.views, self.before, self.after, self.shares, strict=True):
            if view in places:
                values[places[view]] = values[places[before]] * (1 - share) + values[places[after]] * share
                weights[places[view]] = 0
        return replace(projections, values=values, weights=weights)

    def figures(self) -> dict[str, Any]:
        return {"views": self.views}
