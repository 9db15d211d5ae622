"""The shape of a correction: `find` looks at a sample once, and gives the remedy that corrects any rows alike."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import Remedy
from ctrecon.model.findings import Finding


@dataclass(frozen=True)
class Correction(Remedy):
    @classmethod
    @abstractmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        """None if the fault is absent."""
