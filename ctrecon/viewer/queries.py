"""The few values that the page may send. None of them names a file."""

from ctrecon.model.errors import InputError
from ctrecon.viewer.replies import Query


def place(query: Query, name: str, numbers: range) -> int:
    """Of the number that is asked for, among those. The first, if none is."""
    text = query.get(name, str(numbers[0]))
    try:
        return numbers.index(int(text))
    except ValueError:
        raise InputError(
            f"there is no {name} {text!r}; give a whole number from {numbers[0]} to {numbers[-1]}"
        ) from None
