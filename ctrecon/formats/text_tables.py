"""Tables of numbers in text files, as people and spreadsheets save them."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.limits import MAX_TEXT_BYTES
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import format_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u00b0": None, "\ufeff": None, "\x1a": None})
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_COMMA_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)(,\d+)?([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_MISSING = re.compile(rf"|n/?a|null|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(#|%|//)")
_MOST_HEADING_LINES = 20


@dataclass(frozen=True)
class Table:
    values: Array
    heading: str  # titles, column names and comments above the numbers
    skipped: tuple[str, ...]  # what was taken for labels, in words


def decode(content: bytes, name: str) -> str:
    """Text in any Unicode encoding. Numbers are the same in every legacy code page, so those need no guess."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) * 3 > len(content[:200]):
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    if _CONTROL.search(text):
        raise InputError(f"{name} is in no format that ctrecon knows; save it as .npy, TIFF, PNG, HDF5, MAT or CSV")
    return text.translate(_TYPOGRAPHY)


def _number(cell: str) -> float | None:
    if _MISSING.fullmatch(cell):
        return np.nan
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def _delimiter(lines: list[str], single_column: bool) -> str | None:
    """The separator of the data lines; None for white space. A comma that does not separate is a decimal comma."""
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[-5:]]
    for candidate in ";\t|":
        if any(candidate in line for line in sample):
            return candidate
    words = [line.split() for line in lines[-50:]]
    numeric = [row for row in words if all(_COMMA_NUMBER.fullmatch(word) for word in row)]
    if len(numeric) >= max(len(words) - 3, len(words) / 2) and (single_column or len(numeric[-1]) > 1):
        return None
    return "," if any("," in line for line in sample) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _is_data(cells: list[str]) -> bool:
    """Whether a line is mostly numbers, so that a slip in the first data line is reported rather than skipped."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(_number(cell) is not None for cell in filled) > len(filled)


def _without_empty_columns(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Spreadsheets pad a table with separators on either side."""
    first = min(next(index for index, cell in enumerate(cells) if cell) for _, cells in rows)
    last = max(len(cells) - next(index for index, cell in enumerate(reversed(cells)) if cell) for _, cells in rows)
    return [(line, cells[first:last]) for line, cells in rows]


def _without_text_columns(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Leave out columns of names or remarks: those with words at the table's end, and numbers nowhere."""
    full = [cells for _, cells in rows if len(cells) == len(rows[-1][1])]
    wordy = [index for index, cell in enumerate(full[-1]) if _number(cell) is None] if len(full) > 2 else []
    text = {index for index in wordy if not any(cells[index] and _number(cells[index]) is not None for cells in full)}
    return (
        [(line, [cell for index, cell in enumerate(cells) if index not in text]) for line, cells in rows]
        if text
        else rows
    )


def _has_labels(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether an empty corner heads a row and a column of labels, as pandas writes them, or is a missing value."""
    corner, *labels = rows[0][1]
    if corner or len(rows) < 3 or len(labels) < 2 or not all(cells[0] for _, cells in rows[1:]):
        return False
    return bool((np.diff(np.array([_number(label) for label in labels], float)) > 0).all())


def _parse_row(cells: list[str], place: str) -> Array:
    try:
        return np.array(cells, np.float64)
    except ValueError:
        numbers = [_number(cell) for cell in cells]
    if None in numbers:
        raise InputError(f"{place}: {cells[numbers.index(None)][:30]!r} is not a number; correct or remove it")
    return np.array(numbers)


def _refuse_ambiguous_commas(rows: list[tuple[int, list[str]]], name: str) -> None:
    with_comma = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    grouped = with_comma and all(_GROUPED.fullmatch(cell) for _, cell in with_comma)
    if grouped and any("," not in cell for _, cells in rows for cell in cells if cell.strip("0")):
        line, cell = with_comma[0]
        raise InputError(
            f"{name}, line {line}: the comma in {cell!r} may group thousands or mark decimals; "
            "save the numbers with decimal points and no grouping"
        )


def read_table(path: Path, *, single_column: bool = False) -> Table:
    """Read a rectangular table. Titles, a header, comments, blank lines and a frame's index are left out.

    ``single_column`` says that one number a line is expected, so that ``1,5`` is one and a half.
    """
    size = path.stat().st_size
    if size > MAX_TEXT_BYTES:
        raise InputError(f"{path.name} is over the limit of {format_bytes(MAX_TEXT_BYTES)} for text; save it as .npy")
    require_memory(12 * size, f"reading {path.name} as text", "save it as .npy")
    numbered = [(number, line) for number, line in enumerate(decode(path.read_bytes(), path.name).splitlines(), 1)]
    comments = [line for _, line in numbered if _COMMENT.match(line)]
    numbered = [(number, line) for number, line in numbered if line.strip(' \t,;|"') and line not in comments]
    delimiter = _delimiter([line for _, line in numbered], single_column) if numbered else None
    rows = _without_text_columns([(number, _cells(line, delimiter)) for number, line in numbered])
    start = next((index for index, (_, cells) in enumerate(rows[: _MOST_HEADING_LINES + 1]) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{path.name} holds text but no table of numbers; give a file of numbers, one row a line")
    heading = "\n".join(comments + [line for _, line in numbered[:start]])
    skipped = [f"{start} heading line{'s' * (start > 1)}"] if start else []
    header = rows[start - 1][1] if start else []
    rows = [row for row in rows[start:] if any(row[1])]
    if _has_labels(rows):
        rows = [(line, cells[1:]) for line, cells in rows[1:]]
        skipped = [*skipped, "the row and column labels"]
    if not (all(header) and all(len(cells) == len(header) for _, cells in rows)):
        rows = _without_empty_columns(rows)
    _refuse_ambiguous_commas(rows, path.name)
    for line, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise InputError(
                f"{path.name}, line {line} has {len(cells)} values but line {rows[0][0]} has {len(rows[0][1])}; "
                "give every row the same number"
            )
    values = np.stack([_parse_row(cells, f"{path.name}, line {line}") for line, cells in rows])
    return Table(values, heading, tuple(skipped))
