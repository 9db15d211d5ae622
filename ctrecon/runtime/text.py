"""Words and numbers on their way to a terminal or a figure."""

from collections.abc import Sequence


def printable(text: object) -> str:
    """One line, with control characters and undecodable bytes spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def listing(items: Sequence[object], most: int) -> str:
    """The first ``most`` items with commas between, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most} more"


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
