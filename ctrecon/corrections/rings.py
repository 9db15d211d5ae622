"""Stripes in the sinogram, which become rings in the image."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import TrialImage
from ctrecon.estimates.stripes import (
    between_neighbours,
    erratic_columns,
    less_concentric,
    lone_stripes,
    sector_profiles,
    stripe_size,
)
from ctrecon.model.angles import covered_arc, order_by_angle
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections, sinograms_of
from ctrecon.runtime.text import plural

_HARMFUL = 0.42  # of one ray's noise
_VISIBLE = 5.0  # times the noise of the mean over the views
_BEYOND_THE_FLATS = 1.7  # times what the flats' own noise leaves
_SIGNIFICANT = 1.5  # times the noise of the estimate
_SLIGHT = 5e-4  # of the shadow's height
_SLIGHT_LONE = 5e-3  # likewise
_SHORT_ARC = 150.0  # degrees


def _least_size(inspection: Inspection) -> float:
    """Many views average the noise away, and then even faint stripes show."""
    flat = inspection.scan.detector.fields.flat
    from_the_flats = flat.count**-0.5 if flat and flat.count else 0.0
    visible = max(_VISIBLE / len(inspection.sample.mean_sinogram) ** 0.5, _BEYOND_THE_FLATS * from_the_flats)
    return max(min(_HARMFUL, visible) * inspection.sample.noise, _SLIGHT * inspection.sample.height)


@dataclass(frozen=True)
class Rings(Correction):
    """Columns that stand far out are corrected from their neighbours. The rest goes into a trial image's slack."""

    name = "rings"
    off_with = "rings", False
    switch = "rings"
    needs_every_view = True

    size: float  # the deviation of the stripes
    least_lone: float  # the smallest offset of a column that counts as standing out
    center: float
    middle_row: float
    leeway: int  # bins within which something alike across the axis makes a column a part of the object
    order: list[int]  # the views by angle; empty if they are stored so
    lone_columns: int = 0  # in the sample

    @property
    def is_severe(self) -> bool:
        return self.lone_columns > 0 or self.size > self.least_lone

    @property
    def stripes_left(self) -> float:
        return self.size

    def _by_angle(self, sinogram: Array) -> Array:
        return sinogram[self.order] if self.order else sinogram

    def _lone(self, sinogram: Array, profiles: Array, row: int, center: float) -> tuple[Array, Array]:
        """The offsets of lone columns, and the indices of erratic ones."""
        leeway = self.leeway + int(0.02 * abs(row - self.middle_row))  # the axis may lean
        offsets = lone_stripes(profiles, center, leeway, self.least_lone)
        return offsets, erratic_columns(sinogram - offsets, center, leeway, self.least_lone)

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        option = inspection.options.rings
        if not inspection.should_seek(option):
            return None
        middle_row = (len(inspection.scan.detector.rows) - 1) / 2
        least_lone = max(_SLIGHT_LONE * inspection.sample.height, inspection.sample.noise)
        angles = inspection.judge.lit_plane.angles_deg
        # Over a short arc any edge may stand still, and only a clean spike is sure to be the detector's.
        leeway = 2 if covered_arc(angles)[1] > _SHORT_ARC else inspection.judge.lit_plane.bins
        blank = cls(0.0, least_lone, inspection.calibration.center.value, middle_row, leeway, order_by_angle(angles))
        center = inspection.judge.lit_plane.center
        sizes = []
        lone_columns = 0
        for row, sinogram in inspection.sample.searched_rows:
            in_order = blank._by_angle(sinogram)
            profiles = sector_profiles(in_order)
            sizes.append(stripe_size(profiles, center))
            offsets, erratic = blank._lone(in_order, profiles, row, center)
            lone_columns += int(np.count_nonzero(offsets)) + erratic.size
        size, noise = np.median(sizes, axis=0).tolist()
        if not (option or lone_columns or size > max(_SIGNIFICANT * noise, _least_size(inspection))):
            return None
        evidence = f"Stripes of {max(size, noise) / (inspection.sample.height or 1.0):.2%} of the deepest shadow"
        if lone_columns:
            evidence += f", and {lone_columns} faulty {plural('column', lone_columns)} in the sample,"
        found = replace(blank, size=max(size, noise), lone_columns=lone_columns)
        return Finding(found, f"{evidence} are removed, or they would be rings", Setting("rings", False))

    def apply(self, projections: Projections) -> Projections:
        values = projections.values.copy()
        for row, sinogram in zip(projections.rows, sinograms_of(values), strict=True):
            in_order = self._by_angle(sinogram)
            offsets, erratic = self._lone(in_order, sector_profiles(in_order), row, self.center)
            sinogram -= offsets
            sinogram[:, erratic] = between_neighbours(sinogram, erratic)
        return replace(projections, values=values)

    def refit(self, row: Projections, trial: TrialImage) -> Projections:
        if not self.size or not np.ptp(row.values):
            return row
        stripes = less_concentric(trial.stripes(row, self.size), trial.geometry.center)
        return replace(row, values=row.values - stripes)

    def figures(self) -> dict[str, Any]:
        return {"size": float(f"{self.size:.3g}"), "lone_columns": self.lone_columns}
