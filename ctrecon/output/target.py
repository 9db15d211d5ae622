"""An output as it is named after ``-o``: one file with those that belong to it, or a file for each slice."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ctrecon.output.table import OutputFormat
from ctrecon.output.volume import FORMAT, SliceReader, Volume, anonymous
from ctrecon.runtime.files import with_tail

_OF_ONE_FILE = ("grey", "slice", "series")  # the entries in which the records of one run's outputs differ


def shared_part(record: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in anonymous(record).items() if name not in _OF_ONE_FILE}


@dataclass(frozen=True)
class Target(ABC):
    path: Path
    format: OutputFormat

    @property
    def is_a_picture(self) -> bool:
        """It is for looking at; of a volume it shows three cuts."""
        return False

    def bits(self, asked: int | None) -> int | None:
        return asked or (None if self.is_a_picture else self.format.usual_bits)

    @abstractmethod
    def files(self, numbers: range) -> list[Path]:
        """All that the slices with these numbers would take."""

    @abstractmethod
    def present(self) -> list[Path]:
        """Those of its files that are there."""

    @abstractmethod
    def any_record(self) -> dict[str, Any] | None:
        """Whatever lies where the record would; None if that cannot be read."""

    def stored_record(self) -> dict[str, Any] | None:
        """None unless it is a reconstruction that ctrecon wrote."""
        record = self.any_record()
        return record if record and record.get("format") == FORMAT else None

    @abstractmethod
    def require_replaceable(self, numbers: range) -> None:
        """Refuse to destroy what the user did not name and ctrecon did not write."""

    @abstractmethod
    def write(self, volume: Volume) -> None: ...

    @abstractmethod
    def slice_reader(self) -> SliceReader:
        """Of the values as they are stored."""

    @abstractmethod
    def move_to(self, path: Path) -> None: ...

    def holds(self, record: dict[str, Any]) -> bool:
        """Whether it is a whole output of the run that left this record."""
        stored = self.stored_record()
        return stored is not None and shared_part(stored) == shared_part(record)

    def with_tail(self, tail: str) -> "Target":
        return replace(self, path=with_tail(self.path, tail))
