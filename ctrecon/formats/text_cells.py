"""From a line of text to its cells, and from a cell to its number."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from ctrecon.formats.text_lines import SPREADSHEET_ERROR

_DELIMITERS = (";", "\t", "|", None, ",")  # None is white space; of those that fit alike, the first counts
_SAMPLED_LETTERS = 300
_MISSING = re.compile(rf"|n/?a|null|{SPREADSHEET_ERROR}", re.IGNORECASE)
_NUMBER = re.compile(
    r"([-+]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[ed][-+]?\d+)?|[-+]?(?:nan|inf|infinity))\s?(?:deg(?:ree)?s?|rad(?:ian)?s?)?",
    re.IGNORECASE | re.ASCII,
)


def number_in(cell: str) -> float | None:
    """NaN for a missing value, and None for text. A comma is a decimal comma, and an angle may carry its unit."""
    found = _NUMBER.fullmatch(cell)
    if found:
        return float(found[1].lower().replace(",", ".").replace("d", "e"))
    return np.nan if _MISSING.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    return number_in(cell) is None


def split_cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(delimiter)
    elif delimiter is None:
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_delimiter(sample: Sequence[str]) -> str | None:
    """The one that yields the most numbers, and then the least text. A comma that does not separate is decimal."""

    def fit(delimiter: str | None) -> tuple[int, int]:
        cells = [cell for line in sample for cell in split_cells(line[:_SAMPLED_LETTERS], delimiter)]
        return sum(map(is_number, cells)), -sum(map(is_text, cells))

    present = [delimiter for delimiter in _DELIMITERS if any((delimiter or "") in line for line in sample)]
    return max(present, key=fit, default=None)
