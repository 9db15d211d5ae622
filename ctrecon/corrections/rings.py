"""Stripes in the sinogram, which become rings in the image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

import numpy as np

from ctrecon.calibration.coarse_frames import pictures_in_parts
from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.remedy import Remedy, TrialImage
from ctrecon.corrections.shadows import Shadows
from ctrecon.estimates.fixed_pattern import broad_stripes, fine_stripes, rows_with_spikes, stripe_scores, striped_widths
from ctrecon.estimates.sample import Sample
from ctrecon.estimates.stripes import (
    STRETCHES,
    between_neighbours,
    erratic_columns,
    less_concentric,
    lone_stripes,
    sector_profiles,
    stretch_means,
    stripe_size,
)
from ctrecon.model.angles import covered_arc, order_by_angle
from ctrecon.model.arrays import Array
from ctrecon.model.field import Fields
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import unbinned_index
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import block_means
from ctrecon.runtime.text import plural
from ctrecon.runtime.threads import for_each

_HARMFUL = 0.42  # of one ray's noise
_VISIBLE = 5.0  # times the noise of the mean over the views
_BEYOND_THE_FLATS = 1.7  # times what the flats' own noise leaves
_SIGNIFICANT = 1.5  # times the noise of the estimate
_SLIGHT = 5e-4  # of the shadow's height
_SLIGHT_LONE = 5e-3  # likewise
_SHORT_ARC = 165.0  # degrees
_AS_THE_WORST = 2.0  # what a row must show beyond those limits, if it was picked for being the worst
_NEAR_THE_AXIS = 10  # bins
_IN_AIR = 0.1  # of the shadow near the axis
_UNBINNED_ROWS = 2
_SCREENED_VIEWS = 12
_SCREENED_ROWS = 16
_PIXELS_AT_ONCE = 1 << 15
_SLIGHT_BROAD = 2e-3  # of the shadow's height


def _least_size(sample: Sample, fields: Fields) -> float:
    """Many views average the noise away, and then even faint stripes show."""
    from_the_flats = fields.flat.count**-0.5 if fields.flat and fields.flat.count else 0.0
    visible = max(_VISIBLE / len(sample.mean_sinogram) ** 0.5, _BEYOND_THE_FLATS * from_the_flats)
    return max(min(_HARMFUL, visible) * sample.noise, _SLIGHT * sample.height)


def _is_striped(size: float, noise: float, inspection: Inspection, sample: Sample | None = None) -> bool:
    return size > max(_SIGNIFICANT * noise, _least_size(sample or inspection.sample, inspection.scan.detector.fields))


def _is_plain_fault(size: float, noise: float, lone_from_the_axis: Array, inspection: Inspection) -> bool:
    """For a row that was picked as the worst of many. It may hold the tip of a small object near the axis."""
    is_striped = _is_striped(size / _AS_THE_WORST, noise, inspection)
    return is_striped or bool((np.abs(lone_from_the_axis) > _NEAR_THE_AXIS).any())


def _within_a_small_object(sinogram: Array, center: float) -> Array:
    """The columns near the axis, if the whole shadow stays there: its edges then linger as a faulty column does."""
    is_near = np.abs(np.arange(sinogram.shape[1]) - center) <= _NEAR_THE_AXIS
    if is_near.all() or not is_near.any():
        return np.zeros_like(is_near)
    profile = sinogram.mean(axis=0)
    profile = np.abs(profile - np.median(profile[~is_near]))
    is_small = np.quantile(profile[~is_near], 0.9) < _IN_AIR * np.median(profile[is_near])
    return is_near & is_small


def _sector_frames(inspection: Inspection) -> Array:
    """For each third of the views, the mean of a few whole frames."""
    views = inspection.judge.views_by_angle
    _, rows, bins = inspection.scan.detector.frames.shape
    count = min(_SCREENED_VIEWS, len(views))
    means = []
    for sector in np.array_split(views[np.arange(count) * len(views) // count], 3):
        parts = pictures_in_parts(inspection.pictures, sector, rows * bins)
        means.append(sum(part.sum(axis=0) for part in parts) / len(sector))
    return np.stack(means)


def _by_rows(work: Callable[[slice], None], rows: int, bins: int) -> None:
    step = max(1, _PIXELS_AT_ONCE // bins)
    for_each(work, [slice(first, first + step) for first in range(0, rows, step)])


def stretch_frames(values: Array, order: list[int]) -> Array:
    in_order = values[order] if order else values
    return np.moveaxis(block_means(np.moveaxis(in_order, 0, -1), STRETCHES), -1, 0)


@dataclass(frozen=True, eq=False)
class FixedPattern(Remedy):
    """What `Rings` has found in some rows."""

    name = "rings"
    rows: tuple[int, ...]
    offsets: Array
    is_erratic: Array

    def apply(self, projections: Projections) -> Projections:
        own = slice(None) if len(projections.rows) == len(self.rows) else np.isin(self.rows, projections.rows)
        corrected = projections.less(self.offsets[own])
        rows, columns = np.nonzero(self.is_erratic[own])
        corrected.values[:, rows, columns] = between_neighbours(corrected.values, rows, columns)
        return corrected


@dataclass(frozen=True)
class Rings(Correction):
    """Columns that stand far out are corrected from their neighbours. The rest goes into a trial image's slack."""

    name = "rings"
    off_with = "rings", False
    switch = "rings"
    needs_other_views = True
    needs_means = True

    size: float  # the deviation of the stripes
    least_lone: float  # the smallest offset of a column that counts as standing out
    center: float
    middle_row: float
    leeway: int  # bins within which something alike across the axis makes a column a part of the object
    order: list[int]  # the views by angle; empty if they are stored so
    lone_columns: int = 0  # in the sample
    by_means: bool = False  # the rest is taken from means over the views, since trial images would take too long
    means_first: bool = False  # before a trial image too, which takes strong gains near the axis for the object

    @property
    def is_severe(self) -> bool:
        return self.lone_columns > 0 or self.size > self.least_lone

    @property
    def stripes_left(self) -> float:
        return 0.0 if self.by_means else self.size

    @property
    def needs_a_trial(self) -> bool:
        return self.stripes_left > 0

    def _by_angle(self, sinogram: Array) -> Array:
        return sinogram[self.order] if self.order else sinogram

    def _leeway_in(self, row: int) -> int:
        return self.leeway + int(0.02 * abs(row - self.middle_row))  # the axis may lean

    def _lone(self, stretches: Array, profiles: Array, row: int, center: float) -> tuple[Array, Array]:
        """The offsets of lone columns, and the indices of erratic ones."""
        leeway = self._leeway_in(row)
        offsets = lone_stripes(profiles, center, leeway, self.least_lone)
        return offsets, erratic_columns(stretches - offsets, center, leeway, self.least_lone)

    def _measured(self, rows: Sequence[tuple[int, Array]], center: float) -> tuple[float, float, Array, int]:
        """The stripes' size and that estimate's noise; the columns that stand out, and how many are erratic."""
        sizes = []
        lone: list[int] = []
        erratic_count = 0
        for row, sinogram in rows:
            in_order = self._by_angle(sinogram)
            profiles = sector_profiles(in_order)
            sizes.append(stripe_size(profiles, center))
            offsets, erratic = self._lone(stretch_means(in_order), profiles, row, center)
            is_telling = ~_within_a_small_object(sinogram, center)
            lone += np.flatnonzero(offsets * is_telling).tolist()
            erratic_count += int(is_telling[erratic].sum())
        size, noise = np.median(sizes, axis=0).tolist()
        return size, noise, np.array(lone), erratic_count

    def _shows_unbinned(self, inspection: Inspection) -> bool:
        """Binning weakens the stripes, but not the object's own fine detail, which then hides them."""
        scan = inspection.scan
        rows = [row for row, _ in inspection.sample.rows_by_contrast[:_UNBINNED_ROWS]]
        center = unbinned_index(self.center, scan.binning)
        for readings in scan.unbinned_rows(rows):
            sample = Sample(readings.loaded(skip_damaged=True).projections(inspection.options.bad_rays))
            if not sample.can_show_faults:
                continue
            fine = replace(self, center=center, least_lone=max(self.least_lone, sample.noise))
            size, noise, lone, _ = fine._measured(
                [(round(self.middle_row), sample.values[:, 0])], center - sample.lit.start
            )
            is_lone = np.abs(lone + sample.lit.start - center) > _NEAR_THE_AXIS
            if _is_striped(size, noise, inspection, sample) or (is_lone.any() and not inspection.has_found(Shadows)):
                return True
        return False

    def _suspect_rows(self, inspection: Inspection) -> list[tuple[int, Array]]:
        """Of the whole detector, those that look faulty in a few whole frames; with their sinograms."""
        if not inspection.has_pictures or len(inspection.scan.rows) < len(inspection.scan.detector.rows):
            return []
        center = inspection.judge.lit_plane.center
        sectors = _sector_frames(inspection)

        def looks_faulty(row: int) -> bool:
            lone = lone_stripes(sectors[:, row], center, self._leeway_in(row), self.least_lone)
            return _is_plain_fault(*stripe_size(sectors[:, row], center), np.flatnonzero(lone) - center, inspection)

        worst_first = (np.argsort(-score)[:_SCREENED_ROWS].tolist() for score in stripe_scores(sectors))
        suspects = {row for rows in worst_first for row in islice(filter(looks_faulty, rows), 2)}
        return inspection.sample_of(sorted(suspects)).rows_by_contrast if suspects else []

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

        size, noise, lone, erratic = blank._measured(inspection.sample.searched_rows, center)
        is_found = option or lone.size or erratic or _is_striped(size, noise, inspection)
        if not is_found and blank._shows_unbinned(inspection):
            size = max(blank._measured([row], center)[0] for row in inspection.sample.searched_rows)
        elif not is_found:
            for row in blank._suspect_rows(inspection):
                size, noise, lone, erratic = blank._measured([row], center)
                if _is_plain_fault(size, noise, lone - center, inspection):
                    break
            else:
                return None

        lone_columns = lone.size + erratic
        evidence = (
            "Ring artefacts are corrected: the sinogram has stripes of "
            f"{max(size, noise) / (inspection.sample.height or 1.0):.2%} of the largest line integral"
        )
        if lone_columns:
            evidence += f", and {lone_columns} faulty {plural('column', lone_columns)} in the sampled rows"
        found = replace(blank, size=max(size, noise), lone_columns=lone_columns, by_means=inspection.scan.is_large)
        found = replace(found, means_first=inspection.lacks_a_flat and inspection.has_pictures)
        return Finding(found, evidence, Setting("rings", False))

    def with_means(self, means: Projections) -> "Remedy":
        offsets = np.zeros_like(means.values[0], np.float32)
        is_erratic = np.zeros(offsets.shape, bool)

        def fit(rows: slice) -> None:
            stretches = means.values[:, rows].astype(np.float32)
            for place in rows_with_spikes(stretches, self.least_lone):
                own = stretches[:, place]
                lone, erratic = self._lone(own, sector_profiles(own), means.rows[rows][place], self.center)
                own -= lone
                stretches[:, place, erratic] = between_neighbours(stretches, place, erratic)
                offsets[rows][place] = lone
                is_erratic[rows][place, erratic] = True
            if self.by_means or self.means_first:
                offsets[rows] += fine_stripes(stretches, self.center)

        _by_rows(fit, *offsets.shape)
        return FixedPattern(tuple(means.rows), offsets, is_erratic)

    def apply(self, projections: Projections) -> Projections:
        if self.by_means or self.means_first:
            means = stretch_frames(projections.values, self.order)
            return self.with_means(replace(projections, values=means)).apply(projections)
        values = projections.values.copy()
        for place, row in enumerate(projections.rows):
            in_order = self._by_angle(values[:, place])
            offsets, erratic = self._lone(stretch_means(in_order), sector_profiles(in_order), row, self.center)
            values[:, place] -= offsets
            values[:, place, erratic] = between_neighbours(values, place, erratic)
        return replace(projections, values=values)

    def refit(self, row: Projections, trial: TrialImage) -> Projections:
        if not self.needs_a_trial or not np.ptp(row.values):
            return row
        stripes = less_concentric(trial.stripes(row, self.size), trial.geometry.center)
        return replace(row, values=row.values - stripes)

    def figures(self) -> dict[str, Any]:
        return {"size": float(f"{self.size:.3g}"), "lone_columns": self.lone_columns}


@dataclass(frozen=True)
class BroadRings(Correction):
    """They are taken from means over the views. A trial image would take them for the object."""

    name = "broad-rings"
    off_with = "rings", False
    needs_other_views = True
    needs_means = True

    size: float  # the deviation of the stripes
    widest: int  # of the bands that are corrected, in bins
    center: float
    order: list[int]  # the views by angle; empty if they are stored so

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        if not (inspection.should_seek(inspection.options.rings) and inspection.scan.geometry.is_circular):
            return None
        sample = inspection.sample
        plane = inspection.judge.lit_plane
        if np.ptp(plane.angles_deg) < _SHORT_ARC:  # an object need not change sides
            return None
        order = order_by_angle(plane.angles_deg)
        angles = stretch_frames(plane.angles_deg, order)
        opposite = int(np.argmin(np.abs(np.abs(angles - angles[0]) - 180)))
        means = np.stack([stretch_frames(sinogram, order) for _, sinogram in sample.searched_rows], axis=1)
        widths, size = striped_widths(means, opposite, plane.center)
        if len(widths) < 2 or size < _SLIGHT_BROAD * sample.height:
            return None
        evidence = (
            f"Broad ring artefacts are corrected: the sinogram has broad stripes of {size / (sample.height or 1.0):.2%}"
        )
        found = cls(size, widths[-1], inspection.calibration.center.value, order)
        return Finding(found, f"{evidence} of the largest line integral", Setting("rings", False))

    def with_means(self, means: Projections) -> Remedy:
        offsets = np.zeros_like(means.values[0], np.float32)

        def fit(rows: slice) -> None:
            offsets[rows] = broad_stripes(means.values[:, rows].astype(float), self.center, self.widest)

        _by_rows(fit, *offsets.shape)
        return FixedPattern(tuple(means.rows), offsets, np.zeros(offsets.shape, bool))

    def apply(self, projections: Projections) -> Projections:
        means = replace(projections, values=stretch_frames(projections.values, self.order))
        return self.with_means(means).apply(projections)

    def figures(self) -> dict[str, Any]:
        return {"size": float(f"{self.size:.3g}")}
