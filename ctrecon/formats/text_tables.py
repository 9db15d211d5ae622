"""Tables of numbers in text files, as people and spreadsheets save them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctrecon.formats.faults import blaming
from ctrecon.formats.text_cells import find_delimiter, is_number, is_text, number_in, split_cells
from ctrecon.formats.text_lines import MOST_HEADING_LINES, Line, Text, read_text
from ctrecon.formats.words import UNIT_ALONE
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import plural

_SAMPLED_LINES = 25
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True, eq=False)
class Table:
    values: Array
    names: list[str]  # of the columns; empty where no header names one
    last_row: list[str]  # as it is written
    heading: str  # titles, column names and comments above the numbers
    skipped: tuple[str, ...]  # what was left out, in words

    @property
    def has_index(self) -> bool:
        """Whether the first column alone has no name, as pandas and R write their row labels."""
        return len(self.names) > 1 and not self.names[0] and all(self.names[1:])


@dataclass(frozen=True)
class _Columns:
    """How the lines of numbers are laid out."""

    delimiter: str | None
    width: int
    wordy: frozenset[int]  # the columns of names or remarks

    def cells(self, line: Line) -> list[str]:
        cells = split_cells(line.text, self.delimiter)
        if not self.wordy:
            return cells
        return ["" if place in self.wordy else cell for place, cell in enumerate(cells)]

    def holds_data(self, line: Line) -> bool:
        """Mostly numbers, so that a slip in the first or last line is reported rather than skipped."""
        filled = [cell for cell in self.cells(line) if cell]
        return 2 * sum(map(is_text, filled)) < len(filled)


def sample_lines(lines: Sequence[Line]) -> list[str]:
    """Some that are likely to be data."""
    step = max(1, len(lines) // _SAMPLED_LINES)
    return [line.text for line in lines[::-step] if re.search(r"\d", line.text)]


def _find_columns(sample: list[str], delimiter: str | None) -> _Columns:
    rows = [split_cells(line, delimiter) for line in sample]
    rows = [cells for cells in rows if any(map(is_number, cells))]
    if not rows:
        return _Columns(delimiter, 0, frozenset())
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [cells for cells in rows if len(cells) == width]
    wordy = []
    if len(rows) > 2:
        wordy = [place for place in range(width) if not any(is_number(cells[place]) for cells in rows[:-1])]
        wordy = [place for place in wordy if any(is_text(cells[place]) for cells in rows[:-1])]
    return _Columns(delimiter, width, frozenset(wordy))


def _is_numbered_header(cells: list[str], following: list[str]) -> bool:
    """A blank or a word in the corner, and then labels that count up or down. Else the blank is a missing value."""
    numbers = [place for place, cell in enumerate(cells) if is_number(cell)]
    if not numbers or not numbers[0] or len(following) != len(cells):
        return False
    if not any(map(is_number, following[: numbers[0]])):  # those columns are padding
        return False
    labels = np.array([number_in(cell) for cell in cells[numbers[0] : numbers[-1] + 1]], float)
    if len(labels) < 3:
        return labels.tolist() == list(range(len(labels)))
    steps = np.diff(labels)
    return bool((steps > 0).all() or (steps < 0).all())


def _header_cells(line: str, columns: _Columns) -> list[str] | None:
    """One for each column, if the line has as many."""
    line = line.lstrip("#%/ ") if re.match(r"\s*(#|%|//)(?![,;\t])", line) else line
    attempts = [split_cells(line, columns.delimiter)]
    if columns.delimiter is None:
        attempts.append(re.split(r"\s+(?![\s(\[#/])", line.strip()))  # a unit stays with its name
        attempts.append(re.split(r"\s{2,}|\t", line.strip()))
    attempts.append(re.split(r"\s*[,;]\s*", line.strip()))
    attempts.append(line.split())
    return next((cells for cells in attempts if len(cells) == columns.width), None)


def _column_names(heading: list[Line], columns: _Columns) -> list[str]:
    """From the last line of the heading. If that holds just units, the names are in the one above."""
    rows = [_header_cells(line.text, columns) for line in heading[-2:]]
    if not rows:
        return [""] * columns.width
    if rows[-1] is None:
        short = split_cells(heading[-1].text, columns.delimiter)
        lacks_corner = heading[-1].text.startswith('"') and len(short) == columns.width - 1  # as R writes it
        return ["", *short] if lacks_corner else [""] * columns.width
    if len(rows) == 2 and rows[0] is not None and any(UNIT_ALONE.fullmatch(cell) for cell in rows[1] or ()):
        return [f"{name} {unit}".strip() for name, unit in zip(rows[0], rows[-1], strict=True)]
    return rows[-1]


def _parse_row(cells: list[str], place: str) -> Array:
    if "_" not in "".join(cells):  # Python would read 1_0 as ten
        with suppress(ValueError):
            return np.array(cells, np.float64)
    numbers = [number_in(cell) for cell in cells]
    if None in numbers:
        raise InputError(f"{place}: {cells[numbers.index(None)][:30]!r} is not a number; correct or remove it")
    return np.array(numbers)


def _refuse_ambiguous_commas(name: str, lines: list[Line], columns: _Columns) -> None:
    example = None
    has_plain_numbers = False
    if not any("," in line.text and (columns.delimiter != "," or '"' in line.text) for line in lines):
        return
    for line in lines:
        for cell in columns.cells(line):
            if "," in cell and not _GROUPED.fullmatch(cell):
                return
            if "," in cell:
                example = example or f"line {line.number}: the comma in {cell!r}"
            elif cell.strip("0"):
                has_plain_numbers = True
    if example and has_plain_numbers:
        raise InputError(
            f"{name}, {example} may group thousands or mark decimals; "
            "save the numbers with decimal points and no grouping"
        )


def _parse_rows(name: str, lines: list[Line], columns: _Columns) -> tuple[Array, Array]:
    """The values, and which columns have any. Spreadsheets pad lines with separators, or drop those at the end."""
    require_memory(16 * len(lines) * columns.width, f"reading {name} as text", "save it as .npy")
    rows = []
    filled = np.zeros(columns.width, bool)
    shortest = (columns.width, 0)
    for line in lines:
        cells = columns.cells(line)
        if any(cells[columns.width :]) and not columns.wordy:
            shortest = (len(cells), line.number)
            break
        shortest = min(shortest, (len(cells), line.number))
        cells = cells[: columns.width]
        filled[: len(cells)] |= [cell != "" for cell in cells]
        rows.append(_parse_row(cells, f"{name}, line {line.number}"))
    needed = int(np.flatnonzero(filled).max(initial=-1)) + 1
    count, number = shortest
    if count < needed or len(rows) < len(lines):
        raise InputError(
            f"{name}, line {number} has {count} values but most have {columns.width}; give every row the same number"
        )
    return np.stack([row[:needed] for row in rows]), filled[:needed]


def _data_range(text: Text, columns: _Columns) -> tuple[int, int]:
    """The first line of numbers, and the one after the last."""
    lines = text.lines
    top = range(min(len(lines), MOST_HEADING_LINES + 1))
    bottom = range(len(lines), 0, -1)[: MOST_HEADING_LINES + 1]
    start = next((place for place in top if columns.holds_data(lines[place])), None)
    stop = next((place for place in bottom if columns.holds_data(lines[place - 1])), None)
    if start is None or stop is None or not columns.width:
        raise InputError(f"{text.name} holds text but no table of numbers; give a file of numbers, one row a line")
    if stop - start > 2 and _is_numbered_header(columns.cells(lines[start]), columns.cells(lines[start + 1])):
        start += 1
    return start, stop


def parse_table(text: Text, delimiter: str | None) -> Table:
    columns = _find_columns(sample_lines(text.lines), delimiter)
    start, stop = _data_range(text, columns)
    lines = text.lines[start:stop]
    above = [line for line in text.comments if line.number < lines[0].number]
    heading = sorted(above + text.lines[:start], key=lambda line: line.number)
    _refuse_ambiguous_commas(text.name, lines, columns)
    values, filled = _parse_rows(text.name, lines, columns)

    names = _column_names(text.lines[:start] or heading, columns)
    # A blank column is padding, unless it lies inside the table or has a name: then it is a dead one.
    used = [place for place, name in enumerate(names[: len(filled)]) if filled[place] or name]
    kept = [place for place in range(min(used), max(used) + 1) if place not in columns.wordy]
    last_row = columns.cells(lines[-1])
    skipped = []
    for count, part in (start, "heading"), (len(text.lines) - stop, "closing"):
        if count:
            skipped.append(f"{count} {part} {plural('line', count)}")
    return Table(
        values[:, kept],
        [names[place] for place in kept],
        [last_row[place] for place in kept],
        "\n".join(line.text for line in heading),
        tuple(skipped),
    )


def read_table(path: Path) -> Table:
    """A rectangular table. Titles, a header, a footer, comments, blank lines and columns of words are left out."""
    with blaming(path.name):
        text = read_text(path)
        return parse_table(text, find_delimiter(sample_lines(text.lines)))
