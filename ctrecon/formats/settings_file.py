"""A text file of ``key=value`` lines under ``[sections]``, as instruments write them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ctrecon.formats.text_lines import decoded
from ctrecon.model.errors import InputError

_LARGEST = 1 << 24  # bytes
_NO = ("", "0", "no", "off", "false", "none")


@dataclass(frozen=True)
class Entry:
    section: str
    key: str
    text: str

    @property
    def is_on(self) -> bool:
        return self.text.lower().partition(" ")[0].rstrip("0.") not in _NO


@dataclass(frozen=True)
class Number:
    value: float
    key: str


def _plain(name: str) -> str:
    """Versions of one program differ in case, spaces and slashes."""
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("\u00b5", "u").replace("\u03bc", "u"))


def text_of(path: Path) -> str:
    if path.stat().st_size > _LARGEST:
        raise InputError(f"{path.name} is too large for a file of settings; check the file")
    return decoded(path.read_bytes())


@dataclass(frozen=True)
class Settings:
    """Where several keys are given, the first that is there counts."""

    path: Path
    entries: tuple[Entry, ...]

    @classmethod
    def read(cls, path: Path) -> "Settings":
        section = ""
        entries = []
        for line in re.split(r"[\r\n]+", text_of(path)):
            line = line.strip(" \t\0\x1a\ufeff\u00a0")
            if line.startswith("[") and line.endswith("]"):
                section = line[1:-1]
            elif "=" in line and not line.startswith((";", "#")):
                key, _, text = line.partition("=")
                entries.append(Entry(section, key.strip(), text.strip().strip('"')))
        return cls(path, tuple(entries))

    def within(self, *sections: str) -> "Settings":
        wanted = set(map(_plain, sections))
        return Settings(self.path, tuple(entry for entry in self.entries if _plain(entry.section) in wanted))

    def every(self, key: str) -> list[Entry]:
        return [entry for entry in self.entries if _plain(entry.key) == _plain(key) and entry.text]

    def entry(self, *keys: str) -> Entry | None:
        return next((entry for key in keys for entry in self.every(key)), None)

    def text(self, *keys: str) -> str:
        entry = self.entry(*keys)
        return entry.text if entry else ""

    def parsed(self, entry: Entry) -> Number:
        try:
            value = float(entry.text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.path.name}: {entry.key} is {entry.text[:40]!r}, not a number; correct it")
        return Number(value, entry.key)

    def optional(self, *keys: str) -> Number | None:
        entry = self.entry(*keys)
        return self.parsed(entry) if entry else None

    def value(self, *keys: str) -> float:
        """Zero if there is none."""
        number = self.optional(*keys)
        return number.value if number else 0.0

    def required(self, *keys: str) -> Number:
        number = self.optional(*keys)
        if number is None:
            raise InputError(f"{self.path.name} has no {' or '.join(keys)}; add it, or copy the whole file again")
        return number

    def positive(self, *keys: str) -> Number:
        number = self.required(*keys)
        if number.value <= 0:
            raise InputError(f"{self.path.name}: {number.key} is {number.value:g}; give a number above 0")
        return number

    def count(self, *keys: str) -> int:
        number = self.positive(*keys)
        if not number.value.is_integer():
            raise InputError(f"{self.path.name}: {number.key} is {number.value:g}; give a whole number")
        return int(number.value)
