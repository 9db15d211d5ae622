"""The third stage: from recorded rows to the line integrals that are fitted."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ctrecon.corrections.remedy import Remedy, correct, refit, total_margin
from ctrecon.corrections.stream import RawWatcher, corrected_rows
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.trial_image import TvTrial
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections
from ctrecon.model.settings import PreparationOptions
from ctrecon.projectors.reuse import reused_projector
from ctrecon.projectors.table import make_projector
from ctrecon.reading.readings import Readings
from ctrecon.runtime.arrays import peak
from ctrecon.runtime.progress import counter
from ctrecon.runtime.threads import for_each

NO_USABLE_RAY = Message("no ray has a usable value: all are NaN, infinite or without counts; check {data} and {flat}")

_RAYS_AT_ONCE = 1 << 20
_SMALLEST = 1e-30


def require_single_precision(values: Array, pixel_size: float) -> None:
    largest = peak(values)
    if largest and not _SMALLEST < largest / pixel_size < 1 / _SMALLEST:
        raise InputError(f"values of {largest:.3g} are beyond single precision; rescale them, or check the file")


@dataclass(frozen=True, eq=False)
class Preprocessing:
    options: PreparationOptions
    corrections: tuple[Remedy, ...] = ()
    hurried: bool = False  # for a first look: the corrections make no trial image
    stripes: dict[Hashable, Array] = field(default_factory=dict)  # those that trial images have found so far

    @property
    def margin(self) -> int:
        """The detector rows that are read on either side of those that are corrected."""
        return total_margin(self.corrections)

    @property
    def needs_trials(self) -> bool:
        return not self.hurried and any(each.needs_a_trial for each in self.corrections)

    def rows_at_once(self, rays_a_row: int) -> int:
        return max(_RAYS_AT_ONCE // rays_a_row, 4 * self.margin, 1)

    def _refitted(self, row: Projections, trial: TvTrial, trust: float) -> Projections:
        """After the part of the corrections that takes a trial image."""
        require_single_precision(row.values, trial.conditions.grid.pixel_size)
        if self.hurried or not row.ray_count:
            return row
        refitted = refit(row, self.corrections, trial)
        if refitted.weights is row.weights:
            return refitted
        return replace(refitted, weights=row.weights + trust * (refitted.weights - row.weights))

    def _trial(self, conditions: Conditions, is_alone: bool) -> TvTrial:
        """Its image is the same for every method."""
        plain = Conditions(conditions.geometry.plane, conditions.grid, "auto", 0.0)
        return TvTrial(plain, reused_projector if is_alone else cache(make_projector), self.stripes)

    def apply_by_view(
        self,
        readings: Readings,
        rows: range,
        conditions: Conditions,
        trust: float,
        on_raw: RawWatcher | None,
        views: Array | None = None,
    ) -> tuple[Projections, Array]:
        """`apply` for a large scan. ``readings`` hold no more than the rows and their margins."""
        angles = conditions.geometry.angles_deg
        skip_damaged = conditions.coupling is not Coupling.RAYS
        projections, bad_rays = corrected_rows(
            readings, rows, self.corrections, self.options.bad_rays, angles, skip_damaged, on_raw, views
        )
        require_single_precision(projections.values, conditions.grid.pixel_size)
        if not self.needs_trials:
            return projections, bad_rays

        weights = projections.weights.astype(np.float32)
        trial = self._trial(conditions, is_alone=True)
        advance = counter("correcting rows", len(rows)) if conditions.coupling is Coupling.RAYS else lambda rows: None
        for place, index in enumerate(rows):
            row = self._refitted(replace(projections, weights=weights).row(index), trial, trust)
            projections.values[:, place] = row.values[:, 0]
            weights[:, place] = row.weights[:, 0]
            advance(1)
        refitted = replace(projections, weights=weights)
        return refitted if refitted.is_weighted else Projections.unweighted(refitted.values, rows), bad_rays

    def apply(
        self, readings: Readings, rows: range, conditions: Conditions, trust: float = 1.0
    ) -> tuple[Projections, Array]:
        """The corrected ``rows``, and how many bad rays each had. ``trust`` is the weight of a gap's filling.

        A few rows at a time, since that takes double precision.
        """
        views, _, bins = readings.frames.shape
        values = np.empty((views, len(rows), bins), conditions.precision)
        weights = np.empty_like(values)
        bad_rays = np.empty(len(rows), int)
        height = self.rows_at_once(views * bins)

        def correct_some(start: int) -> None:
            some = rows[start : start + height]
            recorded = readings.around(some, self.margin).projections(self.options.bad_rays)
            corrected = correct(recorded, self.corrections, some)
            trial = self._trial(conditions, len(some) == len(rows))
            for place, index in enumerate(some, start):
                bad_rays[place] = views * bins - recorded.row(index).ray_count
                row = self._refitted(corrected.row(index), trial, trust)
                values[:, place] = row.values[:, 0]
                weights[:, place] = row.weights[:, 0]

        for_each(correct_some, range(0, len(rows), height))
        projections = Projections(values, weights, rows)
        return projections if projections.is_weighted else Projections.unweighted(values, rows), bad_rays
