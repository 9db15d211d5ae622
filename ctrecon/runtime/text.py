"""Words and numbers on their way to a terminal or a figure."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any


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


def ranges(indices: Iterable[int], most: int = 8) -> str:
    """Such as ``3-7, 12``. Both ends of a range belong to it."""
    runs: list[list[int]] = []
    for index in sorted(set(indices)):
        if runs and index == runs[-1][1] + 1:
            runs[-1][1] = index
        else:
            runs.append([index, index])
    shown = ", ".join(f"{first}-{last}" if last > first else f"{first}" for first, last in runs[:most])
    left = sum(last - first + 1 for first, last in runs[most:])
    return f"{shown} and {left} more" if left else shown


def numbered(noun: str, indices: Sequence[int]) -> str:
    """Such as ``slices 3-7, 12``."""
    return f"{plural(noun, len(indices))} {ranges(indices)}"


def sentence(text: str) -> str:
    """With its full stop. Messages are kept without one, so that one can lead into another."""
    return text if text.endswith((".", "?")) else f"{text}."


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def brief(subject: object, *facts: str) -> str:
    """A ``repr`` of one line. Empty facts are left out."""
    return printable(f"<{type(subject).__name__}: {', '.join(filter(None, facts))}>")


def counted(count: int, noun: str) -> str:
    """Empty for none."""
    return f"{count} {plural(noun, count)}" if count else ""


def dimensions(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any, indent: int | None = None) -> str:
    return json.dumps(_finite(value), indent=indent)


def format_seconds(seconds: float) -> str:
    """As roughly as an estimate deserves."""
    for unit, length, longest in ("s", 1, 100), ("min", 60, 100), ("h", 3600, 48):
        if seconds < (longest - 1) * length:
            return f"{max(seconds / length, 0.1):.2g} {unit}"
    return f"{seconds / 86400:.0f} days"
