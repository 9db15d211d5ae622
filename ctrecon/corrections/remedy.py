"""The half of a correction that mends: a few frozen numbers, applied alike to any slab."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.slab import Sinogram, Slab


class TrialImage(Protocol):
    """What an image with few edges makes of a sinogram."""

    @property
    def geometry(self) -> Geometry: ...

    def reprojection(self, sinogram: Sinogram) -> Array:
        """Its value for every ray, those without weight too."""

    def stripes(self, sinogram: Sinogram, size: float) -> Array:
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
    needs_every_view: ClassVar[bool] = False  # it cannot mend a few frames alone

    @abstractmethod
    def apply(self, slab: Slab) -> Slab:
        """A mended copy, with the same rows. Those within `margin` of its ends need not be right."""

    @property
    def margin(self) -> int:
        """The rows on either side that mending one row reads."""
        return 0

    @property
    def is_severe(self) -> bool:
        """Whether the fault deserves a warning where it is left."""
        return True

    @property
    def stripes_left(self) -> float:
        """The deviation of the stripes that only `refit` removes."""
        return 0.0

    def apply_to(self, slab: Slab, places: Sequence[int]) -> Slab:
        """Only some of the mended rows."""
        mended = self.apply(slab)
        return mended if len(places) == len(slab.rows) else mended.select(places)

    def refit(self, sinogram: Sinogram, trial: TrialImage) -> Sinogram:
        """The part that takes a trial image. It comes after every `apply`, just before a slice is solved."""
        return sinogram

    def figures(self) -> dict[str, Any] | None:
        """For the report; None if it mends no fault."""
        return asdict(self)


def total_margin(corrections: Sequence[Remedy]) -> int:
    """Each spoils its margin of what the one before has left."""
    return sum(correction.margin for correction in corrections)


def correct(slab: Slab, corrections: Sequence[Remedy], rows: Collection[int] | None = None) -> Slab:
    """Given the detector ``rows`` that are wanted, the others are dropped as soon as no margin needs them."""
    wanted = np.array(slab.rows if rows is None else list(rows))
    # Values too large for a float are refused where a row is taken from the slab.
    with np.errstate(over="ignore", invalid="ignore"):
        for place, correction in enumerate(corrections):
            distances = np.abs(np.array(slab.rows)[:, None] - wanted).min(axis=1)
            needed = np.flatnonzero(distances <= total_margin(corrections[place + 1 :]))
            slab = correction.apply_to(slab, needed.tolist())
    return slab


def refit(sinogram: Sinogram, corrections: Sequence[Remedy], trial: TrialImage) -> Sinogram:
    """Last first: what was marked earliest, such as a gap, is filled from the cleanest image."""
    for correction in reversed(corrections):
        sinogram = correction.refit(sinogram, trial)
    return sinogram
