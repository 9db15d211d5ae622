"""The lines of a text file, in any encoding, read in one pass that ends at the first limit passed."""

import codecs
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from ctrecon.model.errors import InputError, refusal
from ctrecon.model.limits import MAX_TEXT_BYTES, MAX_VIEWS
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import format_bytes

MOST_HEADING_LINES = 200
_MOST_LINES = MAX_VIEWS + 2 * MOST_HEADING_LINES
_MOST_CELLS = MAX_VIEWS + 16
_LONGEST_LINE = 64 * _MOST_CELLS
_CHECKED_LINES = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u00b0": "deg", "\ufeff": None})
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(#|%|//)")
_REMARK = re.compile(rf"(?<=[\d\s.])(?!{SPREADSHEET_ERROR})(#|\s%\s|\s//)")


@dataclass(frozen=True)
class Line:
    number: int
    text: str


@dataclass(frozen=True)
class Text:
    name: str
    lines: list[Line]  # without comments and blank lines
    comments: list[Line]  # those near the top


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if 3 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decoded(content: bytes) -> str:
    """As far as it is text. What is not UTF-8 passes as Latin-1."""
    encoding = _encoding(content[:200])
    if encoding != "utf-8":
        return content.decode(encoding, errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def open_text(path: Path) -> IO[str]:
    with path.open("rb") as file:
        encoding = _encoding(file.read(200))
    return path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")


def _plain(line: str) -> str:
    """Numbers are the same in every legacy code page, so bytes that are not UTF-8 may pass as Latin-1."""
    if line.isascii():
        return line
    return _NOT_UTF8.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), line).translate(_TYPOGRAPHY)


def _without_remark(line: str) -> str:
    if "#" not in line and "%" not in line and "//" not in line:
        return line
    remark = _REMARK.search(line)
    if remark is None or not any(letter.isdigit() for letter in line[: remark.start()]):
        return line  # perhaps a heading such as "Frame #"
    return line[: remark.start()]


def _is_too_wide(line: str) -> bool:
    if len(line) < _MOST_CELLS:
        return False
    separators = max(line.count(separator) for separator in ",;\t|")
    return len(line) >= _LONGEST_LINE or max(separators, len(line.split(maxsplit=_MOST_CELLS))) > _MOST_CELLS


def read_text(path: Path) -> Text:
    name = path.name
    size = path.stat().st_size
    if size > MAX_TEXT_BYTES:
        raise InputError(f"{name} is over the limit of {format_bytes(MAX_TEXT_BYTES)} for text; save it as .npy")
    lines: list[Line] = []
    comments: list[Line] = []
    with open_text(path) as file:
        for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), 1):
            if number <= _CHECKED_LINES and _CONTROL.search(line):
                raise refusal(
                    "{} is in no format that ctrecon knows; save it as .npy, TIFF, PNG, HDF5, MAT or CSV, or give "
                    "{raw_shape} and {raw_type} if it has no header",
                    name,
                )
            if _is_too_wide(line):
                raise InputError(f"{name}, line {number} is over the limit of {MAX_VIEWS} values; bin the scan")
            line = _plain(line).rstrip("\n\x1a")
            if _COMMENT.match(line):
                if len(lines) <= MOST_HEADING_LINES and len(comments) < 10 * MOST_HEADING_LINES:
                    comments.append(Line(number, line))
            elif line.strip(' \t\f,;|"'):
                lines.append(Line(number, _without_remark(line)))
            if len(lines) > _MOST_LINES:
                raise InputError(f"{name} is over the limit of {MAX_VIEWS} rows; give one view a row, or bin the scan")
    require_memory(8 * size, f"reading {name} as text", "save it as .npy")
    return Text(name, lines, comments)
