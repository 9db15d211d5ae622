"""Answers to questions about a scan, with their evidence, and the notes in which they reach the user."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Generic, TypeVar

from ctrecon.model.messages import Message, Setting

Value = TypeVar("Value")
Answer = TypeVar("Answer", covariant=True)


class Origin(Enum):
    OPTION = auto()
    FILE = auto()
    DATA = auto()


@dataclass(frozen=True)
class Finding(Generic[Answer]):
    """One answer. A finding without doubts is sure; each doubt is a warning that says what to do."""

    value: Answer
    evidence: str = ""  # a sentence for the report; empty if there is nothing to tell
    option: Message | Setting | None = None  # what overrules it; a `Message` is a whole sentence that says how
    doubts: tuple[str, ...] = ()
    origin: Origin = Origin.DATA

    @property
    def statement(self) -> str:
        """The evidence, and what to type to overrule it. An option with a value is one that turns off what was done."""
        if not (self.evidence and self.option):
            return self.evidence
        if isinstance(self.option, Message):
            return Message("{}. {}", self.evidence, self.option)
        purpose = "To set it yourself" if self.option.value is None else "To turn this off"
        return Message("{}. {}, give {}", self.evidence, purpose, self.option)


def decide(option: Value | None, file: Value | None, guess: Callable[[], Finding[Value]]) -> Finding[Value]:
    """The option, else what the file says, else what the data show. The guess is made only if it is needed."""
    value = stated(option, file)
    if value is None:
        return guess()
    return Finding(value, origin=Origin.FILE if option is None else Origin.OPTION)


def stated(option: Value | None, file: Value | None) -> Value | None:
    """The option, else what the file says."""
    return file if option is None else option


@dataclass(frozen=True)
class Notes:
    """What was assumed along the way, and what deserves a second look."""

    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def with_findings(self, *findings: Finding[Any]) -> "Notes":
        assumed = [finding.statement for finding in findings if finding.statement]
        warnings = [doubt for finding in findings for doubt in finding.doubts]
        return self + Notes(assumed, warnings)

    def without(self, other: "Notes") -> "Notes":
        assumed = [line for line in self.assumed if line not in other.assumed]
        warnings = [line for line in self.warnings if line not in other.warnings]
        return Notes(assumed, warnings)

    def __add__(self, other: "Notes") -> "Notes":
        """Both, with each line once."""
        assumed = dict.fromkeys(self.assumed + other.assumed)
        warnings = dict.fromkeys(self.warnings + other.warnings)
        return Notes(list(assumed), list(warnings))
