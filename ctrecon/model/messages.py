"""Messages as data: a cause in words, and its remedy as options and values. Python and the command each word them."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from string import Formatter
from typing import Any, Self


def flag(name: str) -> str:
    """An option as it is typed."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Setting:
    """An option that a message names, with its value if that is known."""

    name: str
    value: Any = None
    is_at_fault: bool = False  # the value was given, and is the cause

    @property
    def shown(self) -> str:
        if isinstance(self.value, str) and self.is_at_fault:
            return repr(self.value)
        return f"{self.value:g}" if isinstance(self.value, float) else str(self.value)

    def as_flag(self) -> str:
        if self.is_at_fault:
            return f"{flag(self.name)} is {self.shown}"
        if self.value is False:
            return flag(f"no_{self.name}")
        typed = "-o" if self.name == "output" else flag(self.name)
        return typed if self.value is None or self.value is True else f"{typed} {self.shown}"

    def as_keyword(self) -> str:
        if isinstance(self.value, str) and not self.is_at_fault:
            return f'{self.name}="{self.value}"'
        return f"{self.name}={'' if self.value is None else self.shown}"


class Message(str):
    """As a string it names Python's keywords; `as_flags` words it for the command and the page.

    In the template each ``{}`` takes one of the ``facts``, which is never parsed, so a user's text stays text. Each
    ``{name}`` is an option, whose value may be among the ``values``: ``Message("add {method}", method="tv")``.
    """

    parts: tuple[str | Setting, ...]

    def __new__(cls, template: str, /, *facts: object, **values: object) -> Self:
        parts: list[str | Setting] = []
        unused = list(facts)
        for words, name, form, conversion in Formatter().parse(template):
            parts.append(words)
            if name is None:
                continue
            fact = Setting(name, values.get(name)) if name else unused.pop(0)
            if isinstance(fact, Message):
                parts.extend(fact.parts)
            elif isinstance(fact, Setting):
                parts.append(fact)
            else:
                parts.append(format(repr(fact) if conversion else fact, form or ""))
        worded = (part.as_keyword() if isinstance(part, Setting) else part for part in parts)
        message = super().__new__(cls, "".join(worded))
        message.parts = tuple(filter(None, parts))
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return joined, (self.parts,)


def joined(texts: Sequence[str | Setting], between: str = "") -> Message:
    """As `str.join`, which would lose the options."""
    return Message(between.join(["{}"] * len(texts)), *texts)


def _mapped(value: Any, convert: Callable[[Message], Any]) -> Any:
    if isinstance(value, Message):
        return convert(value)
    if isinstance(value, dict):
        return {key: _mapped(entry, convert) for key, entry in value.items()}
    return [_mapped(entry, convert) for entry in value] if isinstance(value, list) else value


def as_flags(value: Any) -> Any:
    """A text, or a report of lists and tables, with every message in it worded for the command line."""

    def worded(message: Message) -> str:
        return "".join(part.as_flag() if isinstance(part, Setting) else part for part in message.parts)

    return _mapped(value, worded)


def as_records(value: Any) -> Any:
    """Likewise, with every message as plain values for JSON."""

    def record(message: Message) -> dict[str, Any]:
        return {"message": [astuple(part) if isinstance(part, Setting) else part for part in message.parts]}

    return _mapped(value, record)


def from_record(entry: dict[str, Any]) -> Any:
    """The ``object_hook`` that undoes `as_records`."""
    if entry.keys() != {"message"}:
        return entry
    return joined([part if isinstance(part, str) else Setting(*part) for part in entry["message"]])
