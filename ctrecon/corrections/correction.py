"""The shape of a correction: `find` looks at a sample once, and `apply` mends any slab alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from ctrecon.model.findings import Finding
from ctrecon.model.settings import PreparationOptions
from ctrecon.model.slab import Slab


@dataclass(frozen=True, eq=False)
class Inspection:
    """What there is to find a fault by."""

    sample: Slab  # a few rows that stand for all, uncorrected
    intensity: bool  # the file holds counts
    air: float  # the line integral that the survey found for air
    prior_fills_gaps: bool  # the method can make up what no ray measured
    options: PreparationOptions


@dataclass(frozen=True)
class Correction(ABC):
    """Its fields are its few numbers, as plain values. They are stored with an unfinished volume."""

    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        """None if the fault is absent."""

    @abstractmethod
    def apply(self, slab: Slab) -> Slab:
        """A mended copy, with the same rows. Those within `margin` of its ends need not be right."""

    @property
    def margin(self) -> int:
        """The rows on either side that mending one row reads."""
        return 0
