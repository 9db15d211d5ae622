"""Pixels and small patches that are stuck, dead, or far from the gain that they had in the flats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.estimates.bad_pixels import Axis, bad_pixels, lasting_patches
from ctrecon.estimates.bad_rays import bridged
from ctrecon.estimates.patches import enclosed_patches
from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.text import plural

_VIEWS = 24


def _frames(inspection: Inspection) -> Iterator[Array]:
    """From all round, in order of angle."""
    views = inspection.sample.measured_views
    views = views[np.argsort(inspection.scan.geometry.angles_deg[views], kind="stable")]
    count = min(_VIEWS, len(views))
    return inspection.each_frame(views[np.arange(count) * len(views) // count])


@dataclass(frozen=True)
class BadPixels(Correction):
    """They get no weight. For FBP and the guesses, each is bridged along its row."""

    name = "bad-pixels"
    off_with = "bad_rays", False
    marks_rays = True

    pixels: list[int]  # each is its row times the detector's bins, plus its bin

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        options = inspection.options
        if not (options.corrections and options.bad_rays and inspection.sample.can_show_faults):
            return None
        if not inspection.has_pictures:
            return None
        mean = np.zeros(inspection.scan.detector.frames.shape[1:], np.float32)
        for count, frame in enumerate(_frames(inspection), 1):
            mean += (frame - mean) / count
        patches = enclosed_patches(mean, inspection.scan.detector.fields.beam())
        suspects = lasting_patches(patches, _frames(inspection)) if patches else []
        if not suspects:
            return None

        # They would mislead the search for the axis, which in turn tells which of them may be the object.
        every = np.unique(np.concatenate([each.patch.pixels for each in suspects]))
        calibration = inspection.after(cls(every.tolist())).calibration
        axis = Axis(calibration.center.value, covered_arc(calibration.geometry.angles_deg)[1])
        found = cls(bad_pixels(suspects, mean, axis).tolist())
        count = len(found.pixels)
        if not count:
            return None
        evidence = (
            f"The detector has {count} bad {plural('pixel', count)} (stuck, dead or of another gain), which the "
            "reconstruction ignores"
        )
        return Finding(found, evidence, Setting("bad_rays", False))

    @cached_property
    def _indices(self) -> Array:
        return np.array(self.pixels, int)

    def mask(self, rows: Sequence[int], bins: int) -> Array:
        """``(rows, bins)``, and True at the bad ones."""
        whole = np.zeros((max(max(rows), self.pixels[-1] // bins) + 1, bins), bool)
        whole.ravel()[self._indices] = True
        return whole[list(rows)]

    def apply(self, projections: Projections) -> Projections:
        is_bad = self.mask(projections.rows, projections.values.shape[2])
        places = np.flatnonzero(is_bad.any(axis=1))
        if not places.size:
            return projections
        weights = projections.weights * ~is_bad
        values = projections.values.copy()
        # A view without weight already holds what it should.
        is_kept = (weights[:, places] > 0) | ~weights[:, places].any(axis=2, keepdims=True)
        values[:, places] = bridged(values[:, places], is_kept & ~is_bad[places])
        return replace(projections, values=values, weights=weights)

    def figures(self) -> dict[str, Any]:
        return {"pixels": len(self.pixels)}
