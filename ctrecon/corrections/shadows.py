"""Parts of the detector that get no beam or give no reading: gaps between modules, slits and dead columns."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.remedy import TrialImage
from ctrecon.estimates.bad_rays import bridged, narrow_gaps, runs
from ctrecon.estimates.pictures import medians_of_three
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.text import ranges

_SHADOW = 0.03  # of a row's bright part
_DARK_ROW = 0.003  # of the frame's bright part; a synchrotron's beam fades towards the top and the bottom
_BRIGHT = 0.9  # the quantile that stands for the bright part
_WORTH_A_WORD = 0.005  # of the pixels
_STEEP = 2  # columns, within which a shadow's edge ends


def _in_shadow(beam: Array) -> Array:
    return beam < _SHADOW * np.quantile(beam, _BRIGHT, axis=1, keepdims=True)


def _dark_columns(inspection: Inspection) -> list[int]:
    """Without a flat: columns that stay dark in every view, beside bright ones. A pin on the axis is no shadow."""
    sample = inspection.sample.projections
    brightest = np.quantile(np.where(sample.weights > 0, sample.values, 1e3)[::4], 0.1, axis=(0, 1))
    bins = brightest.size
    depth = -np.log(_SHADOW)
    columns: list[int] = []
    for start, stop in runs(brightest > brightest.min() + depth):
        sides = [side for side in (start - _STEEP, stop - 1 + _STEEP) if 0 <= side < bins]
        is_steep = all(np.median(brightest[start:stop]) - brightest[side] > 0.8 * depth for side in sides)
        holds_the_axis = start < 0.6 * bins and stop > 0.4 * bins
        if is_steep and stop - start > 1 and not holds_the_axis:
            columns.extend(range(start, stop))
    return columns


@dataclass(frozen=True)
class Shadows(Correction):
    """Their rays get no weight, and then the values that a trial image gives them."""

    name = "shadows"
    off_with = "bad_rays", False
    marks_rays = True

    columns: list[int]
    rows: list[int]
    share: float  # of the detector
    has_gaps: bool = False  # some of the columns lie between lit ones

    @classmethod
    def _measured(cls, inspection: Inspection) -> Self:
        beam = inspection.scan.detector.fields.beam()
        if beam is None:
            columns = _dark_columns(inspection)
            return cls(columns, [], len(columns) / inspection.scan.geometry.bins)
        beam = np.nan_to_num(beam)
        bright = np.quantile(beam, _BRIGHT, axis=1)
        dark_rows = bright <= _DARK_ROW * np.quantile(bright, _BRIGHT)
        if dark_rows.all():
            return cls([], [], 0.0)
        shadow = _in_shadow(beam[~dark_rows])
        columns = np.flatnonzero(shadow.mean(axis=0) > 0.9).tolist()
        share = (shadow.sum() + dark_rows.sum() * beam.shape[1]) / beam.size
        return cls(columns, np.flatnonzero(dark_rows).tolist(), round(float(share), 4))

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        options = inspection.options
        if not (
            options.corrections and options.bad_rays and inspection.scan.intensity and inspection.sample.can_show_faults
        ):
            return None
        found = cls._measured(inspection)
        if not (found.columns or found.rows or found.share > _WORTH_A_WORD):
            return None
        lit = np.setdiff1d(np.arange(inspection.scan.geometry.bins), found.columns)
        found = replace(found, has_gaps=bool(np.any(np.diff(lit) > 1)))
        where = f", in columns {ranges(found.columns)}" if found.columns else ""
        evidence = f"Rays are ignored where the detector gets no beam: that is {found.share:.1%} of it{where}"
        return Finding(found, evidence, Setting("bad_rays", False))

    def apply(self, projections: Projections) -> Projections:
        beam = projections.fields.beam()
        shadow = np.zeros(projections.values[0].shape, bool) if beam is None else _in_shadow(np.nan_to_num(beam))
        shadow[:, self.columns] = True
        shadow[np.isin(projections.rows, self.rows)] = True
        weights = projections.weights * ~shadow
        # The bridge rests on medians a little way from the shadow, or a zinger there would be spread across it.
        padded = np.pad(projections.values, ((0, 0), (0, 0), (1, 1)), mode="edge")
        calm = medians_of_three(padded)
        lit = np.pad(~shadow, ((0, 0), (1, 1)), mode="edge")
        clear = np.broadcast_to(lit[:, :-2] & lit[:, 1:-1] & lit[:, 2:], calm.shape)
        values = np.where(shadow, bridged(calm, clear), bridged(projections.values.copy(), weights > 0))
        return replace(projections, values=values, weights=weights)

    @property
    def needs_a_trial(self) -> bool:
        return self.has_gaps

    def refit(self, row: Projections, trial: TrialImage) -> Projections:
        """No other ray sees what a gap misses. A straight bridge would leave a ring, and so would the least norm."""
        valid = row.valid
        if valid is None or not self.has_gaps or not row.values.any():
            return row
        after_a_ray = np.logical_or.accumulate(valid, axis=2)
        before_a_ray = np.logical_or.accumulate(valid[..., ::-1], axis=2)[..., ::-1]
        in_gaps = ~valid & after_a_ray & before_a_ray
        values = np.where(in_gaps, trial.reprojection(row), row.values)
        return replace(row, values=values, weights=np.where(in_gaps, 1.0, row.weights))

    def figures(self) -> dict[str, Any]:
        return {"share": self.share, "columns": self.columns, "rows": self.rows}


@dataclass(frozen=True)
class DarkRows(Correction):
    """The slices of rows that lie wholly in shadow are left empty, so that they do not fail a volume."""

    name = "dark-rows"
    off_with = "bad_rays", False

    rows: list[int]

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        rows = [row for found in inspection.found if isinstance(found, Shadows) for row in found.rows]
        if not rows:
            return None
        is_asked_for = not set(rows).isdisjoint(inspection.scan.rows)
        if inspection.scan.geometry.rows > 1:  # zeros would be inconsistent with the rows that cross them
            return Finding(
                cls([]), doubts=(f"Some detector rows get no beam, so do not trust their slices: rows {ranges(rows)}",)
            )
        doubt = f"Some detector rows get no beam, so their slices are left empty: rows {ranges(rows)}"
        return Finding(cls(rows), doubts=(doubt,) if is_asked_for else ())

    def apply(self, projections: Projections) -> Projections:
        empty = np.isin(projections.rows, self.rows)[:, None]
        return replace(
            projections,
            values=np.where(empty, 0.0, projections.values),
            weights=np.where(empty, True, projections.weights),
        )

    def figures(self) -> None:
        """They are among those of the shadows."""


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
