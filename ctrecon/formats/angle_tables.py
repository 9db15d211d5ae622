"""A list of angles as text: a column, a row, a column among others, or a list as Python or JSON prints it."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.recording import AngleList
from ctrecon.formats.sequences import is_count, is_even, is_monotonic, spans_a_turn
from ctrecon.formats.text_cells import find_delimiter, is_number, split_cells
from ctrecon.formats.text_lines import MOST_HEADING_LINES, Line, Text, read_text
from ctrecon.formats.text_tables import Table, parse_table, sample_lines
from ctrecon.formats.words import UNIT_ALONE, angle_unit_in, names_angles, words_in
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.findings import Notes
from ctrecon.runtime.text import listing

_WITH_COMMA = re.compile(r"\s*([-+]?\d+),(\d+)\s*")
_ONE_NUMBER = re.compile(r"\s*[-+]?(0|[1-9]\d*)(,\d+)?([eE][-+]?\d+)?\s*(deg\w*|rad\w*)?\s*")
_LIST_START = re.compile(r"[\[(]\s*(?=[\[(]?\s*(np\.\w+\()?[-+.]?\d)")
_OTHER_COLUMNS = {"index", "idx", "frame", "number", "time"}
_MEASURED = {"actual", "measured", "readback", "rbv", "encoder", "real"}


def _unbracketed(text: Text) -> Text:
    """A printed list gets one number a line, and a nested one a row a line."""
    whole = "\n".join(line.text for line in text.lines)
    opening = _LIST_START.search(whole)
    if opening is None or re.search(r"\d", whole[: opening.start()].rpartition("\n")[2].replace("float", "")):
        return text
    body = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", whole[opening.start() :])
    closing = "]" if "]" in body else ")"
    if "..." in body:
        raise InputError(f"{text.name} is an abridged list, with ... in it; save every angle, as with numpy.savetxt")
    rows = [re.findall(r"[^\s,;\[\]()]+", part) for part in body.split(closing)[:-1]]
    rows = [row for row in rows if row]
    if sum(map(len, rows)) < 3 or not all(is_number(cell) for row in rows for cell in row):
        return text
    lines = rows[0] if len(rows) == 1 else [" ".join(row) for row in rows]
    heading = Line(0, whole[: opening.start()].replace("\n", " "))
    return Text(text.name, [Line(place, line) for place, line in enumerate(lines, 1)], [heading])


def _header_names_two(text: Text) -> bool:
    header = [line.text for line in text.lines[:MOST_HEADING_LINES] if not _ONE_NUMBER.fullmatch(line.text)]
    header = header or [line.text for line in text.comments]
    names = split_cells(header[-1], ",") if header else []
    return len(names) == 2 and bool(names[1]) and not UNIT_ALONE.fullmatch(names[1])


def _comma_is_decimal(text: Text) -> bool:
    """``1,2`` is one angle with a decimal comma, or an index and an angle."""
    numeric = [line.text for line in text.lines if re.match(r"\s*[-+]?\d", line.text)]
    if not numeric or not all(map(_ONE_NUMBER.fullmatch, numeric)):
        return False
    matches = [_WITH_COMMA.fullmatch(line) for line in numeric]
    pairs = [match.groups() for match in matches if match]
    if len(pairs) < len(numeric) or any(len(after) > 1 and after.startswith("0") for _, after in pairs):
        return True
    left, right = np.array(pairs, float).T
    decimals = np.array([".".join(pair) for pair in pairs], float)
    if is_even(decimals) and not (np.ptp(right) == 0 and _header_names_two(text)):
        return True
    if _header_names_two(text) or is_count(right) or (is_monotonic(left) and is_monotonic(right)):
        return False
    if is_count(left) and np.ptp(decimals - left) > 0.5:
        raise InputError(
            f"in {text.name}, {numeric[1].strip()} may be one angle with a decimal comma, or an index and an angle; "
            "put the line index,angle on top, or use decimal points"
        )
    return True


def _in_degrees(values: Array, name: str) -> Array:
    return np.rad2deg(values) if angle_unit_in(name) == "radians" else values


def _named_column(name: str, table: Table, named: list[int]) -> int:
    """Several may hold the same angles: in two units, or as they were set and as they were measured."""
    columns = [_in_degrees(table.values[:, place], table.names[place]) for place in named]
    step = np.ptp(columns[0]) / len(columns[0])
    if not all(np.abs(column - columns[0]).max() <= step / 2 for column in columns[1:]):
        listed = listing([table.names[place] for place in named], 6)
        raise refusal("{} has several columns of angles ({}); give {angles} a file with one", name, listed)
    measured = [place for place in named if _MEASURED & set(words_in(table.names[place]))]
    return (measured or named)[0]


def _unnamed_column(name: str, table: Table, moving: list[int]) -> tuple[int, bool]:
    """The column of angles, and whether another could be meant."""
    counting = [place for place in moving if is_count(table.values[:, place]) and table.last_row[place].isdecimal()]
    others = [place for place in moving if place not in counting[:1]]
    turning = [place for place in others if spans_a_turn(table.values[:, place])]
    if len(others) == 1:
        count_turns = any(spans_a_turn(table.values[:, place]) for place in counting)
        return others[0], count_turns and not turning
    if len(turning) == 1:
        return turning[0], True
    if len(turning) == 2:
        first, second = (table.values[:, place] for place in turning)
        if np.allclose(np.deg2rad(first), second, atol=1e-2) or np.allclose(first, np.deg2rad(second), atol=1e-2):
            return turning[0], False
    raise InputError(
        f"{name} has {len(table.names)} columns, and nothing shows which holds the angles; name that one angle in a "
        "header line, or give one angle a line"
    )


def _pick_column(name: str, table: Table) -> AngleList:
    moving = [place for place, column in enumerate(table.values.T) if np.ptp(column) != 0]
    named = [place for place in moving if names_angles(f"{table.names[place]} {table.last_row[place]}")]
    doubtful = False
    if named:
        place = _named_column(name, table, named)
    elif len(moving) > 1:
        place, doubtful = _unnamed_column(name, table, moving)
    else:
        place = moving[0] if moving else 0
    values = table.values[:, place]
    unit = angle_unit_in(f"{table.names[place]} {table.last_row[place]}")
    if not named:
        unit = angle_unit_in(table.heading)
    column = f"column {place + 1} of {name}, {values[0]:g} to {values[-1]:g}"
    if doubtful:
        doubt = f"The angles are taken from {column}; if they are in another, name it angle in a header line"
        return AngleList(values, unit, Notes(warnings=[doubt]))
    return AngleList(values, unit, Notes([f"The angles are {column}"]))


def _starts_with_label(text: Text, values: Array, counts: Collection[int]) -> bool:
    """pandas heads a column that has no name with a bare 0."""
    if text.lines[0].text.strip() != "0" or values.size < 3 or values.size in counts:
        return False
    others_have_points = all("." in line.text for line in text.lines[1:])
    if counts:
        return values.size - 1 in counts and (others_have_points or values[1] == 0)
    return others_have_points and values[1] == 0


def _require_angles(name: str, table: Table) -> None:
    """A list whose angles were lost may still have its index."""
    header = table.names[0] or table.heading.rpartition("\n")[2]
    first_name = re.split(r"[,;\t]", header)[0].strip("# ").lower()
    if first_name in _OTHER_COLUMNS:
        raise refusal("{} has only the column {!r}; give {angles} a file with the angles", name, first_name)


def _require_no_blank_angles(text: Text, delimiter: str | None) -> None:
    """Else the column that numbers the views would pass for them."""
    names, *rows = (split_cells(line.text, delimiter) for line in text.lines[:MOST_HEADING_LINES])
    named = [place for place, name in enumerate(names) if names_angles(name)]
    if delimiter and named and rows and all(len(row) <= len(names) and not any(row[named[0] :]) for row in rows):
        raise InputError(
            f"{text.name}, line {text.lines[1].number}: the cell under {names[named[0]][:30]!r} is blank, as are "
            "those below it; fill in the angles"
        )


def _require_no_bad_line(text: Text, rows: int, width: int) -> None:
    """One angle is lacking. A spoilt first or last one passes for a heading or a closing line."""
    above = [line for line in text.lines[-rows - 1 : -rows] if re.search(r"\d", line.text)]
    for line in text.lines[-1], *above, text.lines[0]:
        cells = line.text.replace(",", " ").replace(";", " ").split()
        if len(cells) <= width + 1 and not all(map(is_number, cells)) and not names_angles(line.text):
            raise InputError(
                f"{text.name}, line {line.number}: {line.text.strip()[:30]!r} is not a number, so an angle is "
                "missing; correct it"
            )


def read_angle_table(path: Path, counts: Collection[int]) -> AngleList:
    text = _unbracketed(read_text(path))
    delimiter = find_delimiter(sample_lines(text.lines))
    if delimiter == "," and _comma_is_decimal(text):
        delimiter = None
    table = parse_table(text, delimiter)
    values = table.values
    rows, columns = values.shape
    if rows not in counts and rows + 1 in counts:
        _require_no_bad_line(text, rows, columns)
    unit = angle_unit_in(table.last_row[-1]) or angle_unit_in(table.heading)
    if columns == 1 and _starts_with_label(text, values[:, 0], counts):
        return AngleList(values[1:, 0], unit)
    if columns == 1:
        _require_angles(path.name, table)
        _require_no_blank_angles(text, delimiter)
    runs_on = rows not in counts and values.size in counts and is_monotonic(values.ravel())
    if rows == 1 or columns == 1 or runs_on:
        return AngleList(values.ravel(), unit)
    if rows <= 3 < columns:
        last_row = [f"{value:g}" for value in values[:, -1]]
        table = replace(table, values=values.T, names=[""] * rows, last_row=last_row)
    return _pick_column(path.name, table)
