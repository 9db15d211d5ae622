"""The half of a correction that corrects: a few frozen numbers, applied alike to any rows."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.projections import Projections


class TrialImage(Protocol):
    """What an image with few edges makes of one row."""

    @property
    def geometry(self) -> Geometry: ...

    def reprojection(self, row: Projections) -> Array:
        """Its value for every ray, those without weight too."""

    def stripes(self, row: Projections, size: float) -> Array:
        """What it leaves in each column, where stripes of that deviation are allowed for."""


@dataclass(frozen=True)
class Remedy(ABC):
    """Its fields are its few numbers, as plain values. They are stored with an unfinished volume."""

    name: ClassVar[str]
    switch: ClassVar[str | None] = None  # the option that forces it, if some rows may have the fault and others not
    off_with: ClassVar[tuple[str, Any]] = "corrections", False  # the option and the value that leave the fault
    routine: ClassVar[bool] = False  # it is no sign that the rows share a faulty detector or stage
    marks_rays: ClassVar[bool] = False  # it takes the weight of some, and says so
    moves_frames: ClassVar[bool] = False  # so that the detector's middle says nothing of the axis
    needs_a_circle: ClassVar[bool] = False  # on another orbit the geometry moves, and not the frames
    stands_in_for_a_prior: ClassVar[bool] = False  # a method that fills gaps itself does better without it
    needs_other_views: ClassVar[bool] = False  # it cannot correct a frame alone
    view_margin: ClassVar[int] = 0  # the neighbouring views that it reads on either side; it corrects single rays only
    reads_the_frame_before: ClassVar[bool] = False  # in the order taken, so `views_read` may give twice as many
    needs_means: ClassVar[bool] = False  # to correct a few views, it must first be fitted by `with_means`
    only_weighs: ClassVar[bool] = False  # it sets the weights of whole sinograms, and leaves their values

    @abstractmethod
    def apply(self, projections: Projections) -> Projections:
        """A corrected copy, with the same rows. Those within `margin` of its ends need not be right."""

    @property
    def margin(self) -> int:
        """The rows on either side that correcting one row reads."""
        return 0

    @property
    def is_severe(self) -> bool:
        """Whether the fault deserves a warning where it is left."""
        return True

    @property
    def stripes_left(self) -> float:
        """The deviation of the stripes that only `refit` removes."""
        return 0.0

    @property
    def needs_a_trial(self) -> bool:
        """Whether `refit` may change a row."""
        return type(self).refit is not Remedy.refit

    def views_read(self, views: Array) -> Array:
        """All that it takes to correct these, beside the `view_margin`."""
        return views

    def with_means(self, means: Projections) -> "Remedy":
        """For these rows. ``means`` are over `STRETCHES` runs of views, in order of angle."""
        return self

    def apply_to(self, projections: Projections, places: Sequence[int]) -> Projections:
        """Only some of the corrected rows."""
        corrected = self.apply(projections)
        return corrected if len(places) == len(projections.rows) else corrected.select(places)

    def refit(self, row: Projections, trial: TrialImage) -> Projections:
        """The part that takes a trial image. It comes after every `apply`, just before a slice is solved."""
        return row

    def figures(self) -> dict[str, Any] | None:
        """For the report; None if it corrects no fault."""
        return asdict(self)


def total_margin(corrections: Sequence[Remedy]) -> int:
    """Each spoils its margin of what the one before has left."""
    return sum(correction.margin for correction in corrections)


def stripes_left(corrections: Sequence[Remedy]) -> float:
    return sum(correction.stripes_left for correction in corrections)


def correct(
    projections: Projections, corrections: Sequence[Remedy], rows: Collection[int] | None = None
) -> Projections:
    """Given the detector ``rows`` that are wanted, the others are dropped as soon as no margin needs them."""
    wanted = np.array(projections.rows if rows is None else list(rows))
    # Values too large for a float are refused where a block is read.
    with np.errstate(over="ignore", invalid="ignore"):
        for place, correction in enumerate(corrections):
            distances = np.abs(np.array(projections.rows)[:, None] - wanted).min(axis=1)
            needed = np.flatnonzero(distances <= total_margin(corrections[place + 1 :]))
            projections = correction.apply_to(projections, needed.tolist())
    return projections


def refit(row: Projections, corrections: Sequence[Remedy], trial: TrialImage) -> Projections:
    """Last first: what was marked earliest, such as a gap, is filled from the cleanest image."""
    for correction in reversed(corrections):
        row = correction.refit(row, trial)
    return row
