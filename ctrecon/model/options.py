"""How an option is declared: once, as a field that carries its check and its help.

The command line is built from these declarations, and tests hold the Python keywords and the reference to them.
"""

import operator
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

from ctrecon.model.errors import Label, bad_value, require_choice, require_count, require_number
from ctrecon.model.messages import Setting

Check = Callable[[Label, Any], Any]  # from the option and a value to the value as it is kept; raises InputError


class Panel(StrEnum):
    """The headings of ``--help`` and of the reference, in their order."""

    EVERYDAY = "Everyday"
    GEOMETRY = "Geometry"
    FILE = "What the file holds"
    PREPARATION = "Preparation"
    OBJECT = "What is known of the object"
    SOLVER = "Solver"


def _unchanged(label: Label, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Kind:
    """What an option takes."""

    typed_as: type  # on the command line
    metavar: str | None = None
    check: Check = _unchanged
    negatable: bool = False  # it has a --no- form


SWITCH = Kind(bool, negatable=True)
FLAG = Kind(bool)


def text(metavar: str) -> Kind:
    """Checked where it is used: a file when it is opened, a name against its table."""
    return Kind(str, metavar)


def word(metavar: str, choices: Collection[str]) -> Kind:
    def check(label: Label, value: Any) -> Any:
        require_choice(label, value, choices)
        return value

    return Kind(str, metavar, check)


def number(metavar: str, **bounds: float) -> Kind:
    def check(label: Label, value: Any) -> Any:
        require_number(label, value, **bounds)
        return value

    return Kind(float, metavar, check)


def count(metavar: str, **bounds: int) -> Kind:
    def check(label: Label, value: Any) -> Any:
        require_count(label, value, **bounds)
        return value

    return Kind(int, metavar, check)


def number_or_word(metavar: str, words: tuple[str, ...] = ("auto",), **bounds: float) -> Kind:
    """The number may come as text, as it does from the command line. It is kept as a float."""

    def check(label: Label, value: Any) -> Any:
        if isinstance(value, str) and value in words:
            return value
        try:
            value = float(value)
        except (TypeError, ValueError):
            raise bad_value(label, value, f"give {' or '.join(['a number', *words])}") from None
        require_number(label, value, **bounds)
        return value

    return Kind(str, metavar, check)


def _from_percent(label: Label, value: Any) -> Any:
    """From ``1%``. Anything else is left as it is."""
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return value
    try:
        return float(value.strip()[:-1]) / 100
    except ValueError:
        raise bad_value(label, value, "give a number such as 0.01 or 1%") from None


def fraction_or_word(metavar: str, words: tuple[str, ...] = ("auto",)) -> Kind:
    plain = number_or_word(metavar, words, at_least=0)
    return Kind(str, metavar, lambda label, value: plain.check(label, _from_percent(label, value)))


def parse_range(label: Label, value: slice | str | int | None) -> slice:
    """``A:B:STEP`` or one index, as Python reads them."""
    if value is None:
        return slice(None)
    if isinstance(value, slice):
        return value
    typed = str(value).replace(" ", "")
    if re.fullmatch(r"-?\d+", typed):
        index = int(typed)
        return slice(index, None if index == -1 else index + 1)
    if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:(-?0*[1-9]\d*)?)?", typed):
        raise bad_value(label, value, "give a range such as 0:100 or ::4")
    return slice(*(int(part) if part else None for part in typed.split(":")))


def index_range(metavar: str) -> Kind:
    def check(label: Label, value: Any) -> Any:
        parse_range(label, value)
        return value

    return Kind(str, metavar, check)


def parse_region(label: Label, value: Any) -> tuple[slice, slice]:
    """The columns and the rows, from ``X0:X1,Y0:Y1``, two slices or two pairs."""
    remedy = "give the columns and then the rows, such as 100:356,200:456"
    try:
        parts = value.split(",") if isinstance(value, str) else list(value)
        columns, rows = (parse_range(label, part) if isinstance(part, str | slice) else slice(*part) for part in parts)
        for end in columns.start, columns.stop, rows.start, rows.stop:
            operator.index(end or 0)
    except (TypeError, ValueError):
        raise bad_value(label, value, remedy) from None
    if {columns.step, rows.step} - {None, 1}:
        raise bad_value(label, value, f"it takes no step: {remedy}")
    return columns, rows


def region(metavar: str) -> Kind:
    """It is kept as it would be typed."""

    def check(label: Label, value: Any) -> str:
        ends = ((part.start, part.stop) for part in parse_region(label, value))
        return ",".join(":".join("" if end is None else str(end) for end in pair) for pair in ends)

    return Kind(str, metavar, check)


def byte_size(metavar: str) -> Kind:
    """Text needs a unit, and a number is in bytes."""

    def check(label: Label, value: Any) -> int:
        if isinstance(value, str):
            found = re.fullmatch(r"(\d{1,15}\.?\d*|\.\d+) *([kmgt])(i?)b?", value.strip().lower())
            if not found or not float(found[1]):
                raise bad_value(label, value, "give a size with its unit, such as 4GB or 1500MB")
            value = float(found[1]) * (1024 if found[3] else 1000) ** ("kmgt".index(found[2]) + 1)
        require_number(label, value, at_least=1)
        return int(value)

    return Kind(str, metavar, check)


@dataclass(frozen=True)
class Option:
    panel: Panel
    kind: Kind
    help: str


def option(panel: Panel, kind: Kind, help: str, default: Any = None) -> Any:
    """A field of an `OptionGroup`."""
    return field(default=default, metadata={"option": Option(panel, kind, help)})


@dataclass(frozen=True)
class OptionGroup:
    """Options that one stage reads. Each value is checked when the group is made; None means not given."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {entry.name: entry.metadata["option"] for entry in fields(cls) if entry.metadata}

    def __post_init__(self) -> None:
        for name, declaration in self.declared().items():
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, declaration.kind.check(Setting(name), value))
