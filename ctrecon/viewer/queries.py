"""The few values that the page may send. None of them names a file."""

from ctrecon.model.errors import InputError, require_count
from ctrecon.viewer.replies import Query


def index(query: Query, name: str, count: int) -> int:
    text = query.get(name, "")
    try:
        value = int(text)
    except ValueError:
        raise InputError(f"the {name} is {text!r}; give a whole number from 0 to {count - 1}") from None
    require_count(f"the {name}", value, at_least=0, at_most=count - 1)
    return value


def number(query: Query, name: str) -> float | None:
    """None if it is left empty."""
    text = query.get(name, "").strip()
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise InputError(f"--{name} is {text!r}; give a number") from None
