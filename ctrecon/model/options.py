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

_LEAST_SPAN = 1e-36  # about what single precision holds


class Panel(StrEnum):
    """The headings of ``--help`` and of the reference, in their order."""

    EVERYDAY = "Everyday"
    OUTPUT = "Output"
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
    also: tuple[type, ...] = ()  # what else a settings file may give for it


SWITCH = Kind(bool, negatable=True)
FLAG = Kind(bool)


def text(metavar: str, also: tuple[type, ...] = ()) -> Kind:
    """Checked where it is used, as a file is when it is opened."""
    return Kind(str, metavar, also=also)


def lower_case(value: Any) -> Any:
    """A choice may be typed in any letter case. What is no text is left for its check to refuse."""
    return value.lower() if isinstance(value, str) else value


def row_name(metavar: str) -> Kind:
    """Checked against its table where it is used."""
    return Kind(str, metavar, lambda _, value: lower_case(value))


def word(metavar: str, choices: Collection[str]) -> Kind:
    def check(label: Label, value: Any) -> Any:
        require_choice(label, lower_case(value), choices)
        return lower_case(value)

    return Kind(str, metavar, check)


def number(metavar: str, **bounds: float) -> Kind:
    def check(label: Label, value: Any) -> Any:
        require_number(label, value, **bounds)
        return value

    return Kind(float, metavar, check, also=(int,))


def count(metavar: str, **bounds: int) -> Kind:
    def check(label: Label, value: Any) -> Any:
        require_count(label, value, **bounds)
        return value

    return Kind(int, metavar, check)


def number_or_word(metavar: str, words: tuple[str, ...] = ("auto",), **bounds: float) -> Kind:
    """The number may come as text, as it does from the command line. It is kept as a float."""

    def check(label: Label, value: Any) -> Any:
        if isinstance(value, str) and value.lower() in words:
            return value.lower()
        try:
            value = float(value)
        except (TypeError, ValueError):
            raise bad_value(label, value, f"give {' or '.join(['a number', *words])}") from None
        require_number(label, value, **bounds)
        return value

    return Kind(str, metavar, check, also=(int, float))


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
    return Kind(str, metavar, lambda label, value: plain.check(label, _from_percent(label, value)), also=plain.also)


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


def range_text(chosen: slice) -> str:
    """As it would be typed."""
    ends = (chosen.start, chosen.stop) if chosen.step in (None, 1) else (chosen.start, chosen.stop, chosen.step)
    return ":".join("" if end is None else str(end) for end in ends)


def index_range(metavar: str) -> Kind:
    def check(label: Label, value: Any) -> Any:
        parse_range(label, value)
        return value

    return Kind(str, metavar, check, also=(int,))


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
        return ",".join(map(range_text, parse_region(label, value)))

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

    return Kind(str, metavar, check, also=(int, float))


def interval(metavar: str) -> Kind:
    """From ``LOW:HIGH`` or a pair. It is kept as two floats."""

    def check(label: Label, value: Any) -> tuple[float, float]:
        try:
            low, high = map(float, value.split(":") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            raise bad_value(label, value, "give two numbers, such as 0:0.05") from None
        if not _LEAST_SPAN < high - low < 1 / _LEAST_SPAN:
            raise bad_value(label, value, "give two finite numbers, the lower one first")
        return low, high

    return Kind(str, metavar, check, also=(list,))


def letters(metavar: str, choices: str) -> Kind:
    """Some of the ``choices``, each once. They are kept in that order."""

    def check(label: Label, value: Any) -> str | None:
        given = "" if value == "none" else str(value).lower().replace(",", "")
        if not set(given) <= set(choices) or len(set(given)) < len(given):
            raise bad_value(label, value, f"give any of {', '.join(choices)}, each once, or none")
        return "".join(letter for letter in choices if letter in given) or None

    return Kind(str, metavar, check)


def one_of(metavar: str, *choices: int) -> Kind:
    def check(label: Label, value: Any) -> int:
        if value not in choices:
            raise bad_value(label, value, f"give {' or '.join(map(str, choices))}")
        return int(value)

    return Kind(int, metavar, check)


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

    def given(self) -> dict[str, Any]:
        """Those that are not at their defaults."""
        values = {name: getattr(self, name) for name in self.declared()}
        return {name: value for name, value in values.items() if not self.is_default(name, value)}

    @classmethod
    def is_default(cls, name: str, value: Any) -> bool:
        return value is None or (isinstance(value, str | int | float) and value == getattr(cls, name))

    def __post_init__(self) -> None:
        for name, declaration in self.declared().items():
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, declaration.kind.check(Setting(name), value))
