"""What a fault is sought in: a sample of the scan, corrected as far as faults have been found."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ctrecon.calibration.coarse_frames import Pictures
from ctrecon.calibration.judge import Judge
from ctrecon.corrections.remedy import Remedy, correct, stripes_left, total_margin
from ctrecon.corrections.stream import corrected_rows
from ctrecon.estimates.pictures import despeckled
from ctrecon.estimates.presence import evenly_spread
from ctrecon.estimates.sample import Sample
from ctrecon.formats.stored import InMemory
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.projections import Projections
from ctrecon.model.settings import PreparationOptions
from ctrecon.reading.readings import Readings
from ctrecon.reading.recalibration import FoundGeometry, calibrate_sample
from ctrecon.reading.scan import Scan
from ctrecon.reading.whole_frames import frames_are_cheap, read_frames

_ROWS_WITH_MARGINS = 3
_PIXELS_AT_ONCE = 1 << 20
_FEWEST_ROWS_OF_A_PICTURE = 16


def has_pictures(scan: Scan) -> bool:
    frames = scan.detector.frames
    return frames.shape[1] >= _FEWEST_ROWS_OF_A_PICTURE and frames_are_cheap(frames)


def _corrected_frames(detector: Readings, corrections: Sequence[Remedy], views: Array) -> Array:
    readings = detector.copied_to(InMemory(read_frames(detector.frames, views)))
    recorded = readings.projections(screen=False, precision=detector.precision)
    return correct(replace(recorded, views=views), [each for each in corrections if not each.needs_other_views]).values


def _corrected_pictures(detector: Readings, corrections: Sequence[Remedy], lit: slice, views: Array) -> Array:
    """A median stands in for the corrections that need every view."""
    pictures = _corrected_frames(detector, corrections, views)[:, :, lit]
    return despeckled(pictures) if any(each.needs_other_views for each in corrections) else pictures


@dataclass(frozen=True, eq=False)
class Inspection:
    scan: Scan  # as it was read
    options: PreparationOptions
    sample: Sample
    found: tuple[Remedy, ...] = ()
    settled: FoundGeometry | None = None  # that of an earlier inspection, if it still holds

    def _corrected_row(self, row: int, corrections: tuple[Remedy, ...]) -> Projections:
        rows = range(row, row + 1)
        screen = self.options.bad_rays
        readings = self.scan.detector.around(rows, total_margin(corrections))
        if self.scan.is_large and total_margin(corrections):
            return corrected_rows(readings, rows, corrections, screen, self.scan.geometry.angles_deg)[0]
        return correct(
            readings.loaded(skip_damaged=True).projections(screen, self.scan.detector.precision), corrections, rows
        ).row(row)

    def sample_of(self, rows: Sequence[int], corrections: tuple[Remedy, ...] | None = None) -> Sample:
        """The rows are not each other's neighbours, so each is read with its own margin."""
        corrections = self.found if corrections is None else corrections
        parts = [self._corrected_row(row, corrections) for row in rows]
        values = np.concatenate([part.values for part in parts], axis=1)
        weights = np.concatenate([part.weights for part in parts], axis=1)
        return Sample(Projections(values, weights, rows).usable(), stripes_left(corrections))

    def after(self, correction: Remedy) -> "Inspection":
        corrections = (*self.found, correction)
        sample = self.sample
        if correction.margin:
            # A cone is solved whole, so its empty rows count too.
            kept = sample.rows_by_contrast[: _ROWS_WITH_MARGINS if self.scan.geometry.rows == 1 else None]
            sample = self.sample_of(sorted(row for row, _ in kept), corrections)
        elif (corrected := correct(sample.projections, [correction])) is not sample.projections:
            sample = Sample(corrected.usable(), stripes_left(corrections))
        return Inspection(
            self.scan, self.options, sample, corrections, self.calibration if correction.routine else None
        )

    def of_row(self, row: int) -> "Inspection":
        """Another row, under the same corrections and geometry."""
        return replace(self, sample=self.sample_of([row]), settled=self.calibration)

    def rows_all_over(self) -> Projections:
        """For a fault that changes along the axis, where the sample keeps to a low object."""
        rows = self.sample.projections.rows
        if 2 * (abs(rows[-1] - rows[0]) + 1) > len(self.scan.rows):
            return self.sample.projections
        readings = self.scan.readings.select(evenly_spread(len(self.scan.rows))).loaded(skip_damaged=True)
        return correct(readings.projections(self.options.bad_rays), self.found).usable()

    def should_seek(self, switch: bool | None) -> bool:
        """Whether the options and the sample allow a search for the fault that has this switch."""
        return self.options.allows(switch) and self.sample.can_show_faults

    def has_found(self, kind: type[Remedy]) -> bool:
        return any(isinstance(correction, kind) for correction in self.found)

    @property
    def has_faults(self) -> bool:
        return not all(correction.routine for correction in self.found)

    @property
    def lacks_a_flat(self) -> bool:
        """The values are intensities, and nothing says how bright the beam was."""
        return self.scan.intensity and self.scan.flat is None

    @property
    def has_pictures(self) -> bool:
        return has_pictures(self.scan)

    @property
    def pictures(self) -> Pictures:
        return partial(_corrected_pictures, self.scan.detector, self.found, self.sample.lit)

    def each_frame(self, views: Array) -> Iterator[Array]:
        """Whole, pixel for pixel, and under the corrections that take one frame at a time."""
        _, rows, bins = self.scan.detector.frames.shape
        step = max(1, _PIXELS_AT_ONCE // (rows * bins))
        for first in range(0, len(views), step):
            rising, places = np.unique(views[first : first + step], return_inverse=True)
            yield from _corrected_frames(self.scan.detector, self.found, rising)[places]

    def _judge_of(self, geometry: Geometry) -> Judge:
        return Judge(self.sample, geometry, len(self.scan.detector.rows), self.pictures if self.has_pictures else None)

    @cached_property
    def calibration(self) -> FoundGeometry:
        is_moved = any(correction.moves_frames for correction in self.found)
        return self.settled or calibrate_sample(
            self.scan, self._judge_of(self.scan.geometry), self.has_faults, is_moved
        )

    @cached_property
    def judge(self) -> Judge:
        """Under the angles and the centre that the sample shows."""
        return self._judge_of(self.calibration.geometry)


@dataclass(frozen=True)
class Correction(Remedy):
    @classmethod
    @abstractmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        """None if the fault is absent."""
