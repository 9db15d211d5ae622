"""Sorts the names of pictures into series, and reads the order and any angles from the numbers in them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ctrecon.formats.recording import AxisLabels
from ctrecon.formats.sequences import is_count, spans_a_turn
from ctrecon.formats.words import angle_unit_in, names_angles, words_in
from ctrecon.model.arrays import Array
from ctrecon.runtime.files import suffix

_NUMBER = re.compile(r"([-+]?\d+(?:\.\d+|[p,]\d+(?=_?deg))?)")
_WHOLE_NUMBER = re.compile(r"(\d+)")
_DATE = re.compile(r"-?(19|20)\d{6}")
_OTHER_UNIT = re.compile(r"[ _]?(m?s|sec|[mun]m|ke?v)(?![a-z])", re.IGNORECASE)
SEPARATORS = " _-.("
_FEWEST_IN_A_SCAN = 3


@dataclass(frozen=True)
class Name:
    """A file's stem as text and numbers in turn. Number n lies between texts n and n + 1."""

    path: Path
    texts: tuple[str, ...]
    numbers: tuple[str, ...]

    @classmethod
    def of(cls, path: Path, pattern: re.Pattern[str] = _NUMBER) -> "Name":
        parts = pattern.split(path.stem)
        return cls(path, tuple(parts[::2]), tuple(parts[1::2]))

    @property
    def template(self) -> tuple[object, ...]:
        texts = tuple(text.lower() for text in self.texts)
        return self.path.parent, texts, suffix(self.path).replace("tiff", "tif")


@dataclass(frozen=True, eq=False)
class Series:
    names: list[Name]
    unnumbered: Path | None = None  # a first frame without a number

    @cached_property
    def slots(self) -> list[int]:
        """The numbers that vary."""
        columns = zip(*(name.numbers for name in self.names), strict=True)
        return [slot for slot, column in enumerate(columns) if len(set(column)) > 1]

    def _spelled(self, slots: range) -> str:
        first = self.names[0]
        return "".join(first.texts[slot] + ("#" if slot in self.slots else first.numbers[slot]) for slot in slots)

    @property
    def pattern(self) -> str:
        """Such as ``ct5s_#.tif``."""
        first = self.names[0]
        return self._spelled(range(len(first.numbers))) + first.texts[-1] + first.path.suffix

    @property
    def title(self) -> str:
        """What comes before the first number that varies."""
        return self.pattern.partition("#")[0].rstrip(SEPARATORS) if self.slots else self.names[0].path.stem

    @property
    def folder(self) -> Path:
        return self.names[0].path.parent

    def __len__(self) -> int:
        return len(self.names) + (self.unnumbered is not None)

    def values(self, slot: int) -> Array:
        words = [re.sub("[p,]", ".", name.numbers[slot]) for name in self.names]
        values = np.array(words, float)
        follows_separator = self.names[0].texts[slot].endswith(tuple(SEPARATORS))
        is_hyphen = not follows_separator and all(word.startswith("-") for word in words)
        return np.abs(values) if is_hyphen else values

    @property
    def counter(self) -> int:
        """The slot that orders the files: one that counts them, else the first of those with the most values."""

        def merit(slot: int) -> tuple[int, bool]:
            values = np.unique(self.values(slot))
            return values.size, is_count(values) and not self._unit_of(slot)

        return max(self.slots, key=merit)

    def _order(self) -> Array:
        if len(np.unique(self.values(self.counter))) == len(self.names):
            return np.argsort(self.values(self.counter))
        return np.lexsort([self.values(slot) for slot in reversed(self.slots)])

    @property
    def paths(self) -> list[Path]:
        if not self.slots:
            return [name.path for name in self.names]
        numbered = [self.names[place].path for place in self._order()]
        return numbered if self.unnumbered is None else [self.unnumbered, *numbered]

    def _unit_of(self, slot: int) -> str | None:
        following = re.match(r"[ _]?([A-Za-z]+|\u00b0)", self.names[0].texts[slot + 1])
        return angle_unit_in(following[1].replace("\u00b0", "deg")) if following else None

    def _angles_in(self, slot: int) -> AxisLabels | None:
        texts = self.names[0].texts
        values = self.values(slot)[self._order()]
        before = "".join(words_in(texts[slot])[-1:])
        unit = self._unit_of(slot)
        if _OTHER_UNIT.match(texts[slot + 1]) or np.unique(values).size < len(values) / 4:
            return None
        is_signed = values.min() < 0
        is_counting = is_count(np.sort(values)) and slot == self.counter and not is_signed
        if unit or is_signed or (names_angles(before) and not is_counting):
            return AxisLabels(values, "the files' names", True, unit or angle_unit_in(before))
        has_decimals = any("." in name.numbers[slot] for name in self.names)
        beside_a_counter = slot != self.counter and len(self.slots) == 2
        return AxisLabels(values, "the files' names") if has_decimals or beside_a_counter else None

    def angles(self) -> AxisLabels | None:
        if self.unnumbered is not None:
            return None
        found = [labels for labels in map(self._angles_in, self.slots) if labels]
        return max(found, key=lambda labels: (labels.are_angles, spans_a_turn(labels.values)), default=None)

    def skipping_numbers(self) -> Array | None:
        """Of the files, in steps from the first; None unless their numbering is even but for some gaps."""
        steps = np.diff(np.sort(self.values(self.counter))).round(6)
        if not steps.min() or not 0.5 <= np.mean(steps == steps.min()) < 1:
            return None
        return np.cumsum([0, *[1] * (self.unnumbered is not None), *(steps / steps.min()).round().astype(int)])

    def numbering_doubts(self) -> tuple[str, ...]:
        steps = np.diff(self.values(self.counter)[self._order()]).round(6)
        if len(self.slots) > 1 or 0 not in steps:
            return ()
        twice = self.names[self._order()[np.argmin(steps)]].path
        return (f"Two files have the number of {twice.name}; if one is a copy, move it",)


def _is_dotted_counter(series: Series, slot: int) -> bool:
    """As in sample1.0001, which is no decimal number."""
    parts = [name.numbers[slot].partition(".") for name in series.names]
    if not all(len(fraction) >= 3 for _, _, fraction in parts):
        return False
    return is_count(np.array([int(fraction) for whole, _, fraction in parts if whole == parts[0][0]]))


def _scan_slot(series: Series) -> int | None:
    """A number that tells scans apart: it has few values, each in many files."""
    for slot in series.slots:
        column = [name.numbers[slot] for name in series.names]
        counts = Counter(column)
        is_few = 2 * len(counts) <= len(column) and max(counts.values()) >= _FEWEST_IN_A_SCAN
        if slot == series.counter or not is_few or _DATE.fullmatch(column[0]):
            continue
        counter_restarts = len(np.unique(series.values(series.counter))) < len(column)
        ends_a_word = series.names[0].texts[slot][-1:].isalpha() and column[0].isdecimal()
        is_angle = "." in column[0] or column[0].startswith("-") != column[-1].startswith("-")
        if counter_restarts or (not is_angle and (ends_a_word or len(series.slots) == 2)):
            return slot
    return None


def _grouped(names: Iterable[Name], key: Callable[[Name], object]) -> list[Series]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return [Series(group) for group in groups.values()]


def _split_scans(series: Series) -> list[Series]:
    if any(_is_dotted_counter(series, slot) for slot in series.slots):
        series = Series([Name.of(name.path, _WHOLE_NUMBER) for name in series.names])
    slot = _scan_slot(series) if len(series.slots) > 1 else None
    if slot is None:
        return [series]
    return [scan for part in _grouped(series.names, lambda name: name.numbers[slot]) for scan in _split_scans(part)]


def _with_unnumbered(series: Series, by_stem: Mapping[tuple[Path, str], Path]) -> Series:
    """Cameras and file managers number from the second file on, starting at 1 or 2."""
    if len(series.slots) != 1 or series.values(series.counter).min() not in (1, 2):
        return series
    first = by_stem.get((series.folder, series.title.lower()))
    is_alike = first is not None and Name.of(first).template[2] == series.names[0].template[2]
    return replace(series, unnumbered=first) if is_alike else series


def find_series(paths: Sequence[Path]) -> list[Series]:
    """Every file is in one. A file that is like no other is a series of one."""

    def sort(files: Iterable[Path]) -> list[Series]:
        alike = _grouped(map(Name.of, files), lambda name: name.template)
        by_stem = {(path.parent, path.stem.lower()): path for path in paths}
        return [_with_unnumbered(scan, by_stem) for series in alike for scan in _split_scans(series)]

    first_frames = {series.unnumbered for series in sort(paths)}
    return sort(path for path in paths if path not in first_frames)
