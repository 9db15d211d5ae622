"""A sinogram as CSV or white-space text, perhaps with its angles and other labels along the sides."""

import re
from pathlib import Path

import numpy as np

from ctrecon.formats.frames import SINOGRAM
from ctrecon.formats.recording import AxisLabels, Recording, check_array
from ctrecon.formats.sequences import is_even, is_index, spans_a_turn
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.formats.text_cells import is_number
from ctrecon.formats.text_tables import Table, read_table
from ctrecon.formats.words import angle_unit_in, names_angles, words_in
from ctrecon.model.arrays import Array
from ctrecon.runtime.text import plural

_MOST_LABEL_COLUMNS = 4
_JITTER = 0.5  # of a step
_OTHER_LABELS = {"index", "idx", "view", "frame", "projection", "proj", "no", "number", "time", "timestamp", "exposure"}
_DETECTOR_LABELS = {"bin", "pixel", "channel", "detector", "position", "offset"}
_NUMBER_IN_NAME = re.compile(r"(?:(?<![A-Za-z])-)?\d+(?:[.,]\d+)?")


def _evenly_rising_lines(lines: Array) -> int:
    """How many of the first lines count evenly up or down, as labels do and the measurements after them do not."""
    if lines.shape[1] <= 3:
        return 0
    for count, line in enumerate(lines[: _MOST_LABEL_COLUMNS + 1]):
        if not is_even(line, _JITTER):
            return count
    return 0


def _named_label_columns(names: list[str]) -> list[int]:
    """Those at either end whose names are unlike the others', and name an angle, an index or a time."""
    usual = words_in(names[len(names) // 2])
    ends = {*range(len(names))[:_MOST_LABEL_COLUMNS], *range(len(names))[-_MOST_LABEL_COLUMNS:]}
    odd = [place for place in sorted(ends) if words_in(names[place]) != usual]
    known = _OTHER_LABELS | _DETECTOR_LABELS
    return [place for place in odd if names_angles(names[place]) or known & set(words_in(names[place]))]


def _labels_of_rows(table: Table, values: Array, columns: list[int]) -> AxisLabels | None:
    names = table.names
    if not any(names) and names_angles(table.heading.rpartition("\n")[2][:20]) and len(columns) == 1:
        return AxisLabels(values[:, columns[0]], "the table's first column", True, angle_unit_in(table.heading))
    for place in columns:
        if names_angles(names[place]):
            unit = angle_unit_in(names[place]) or angle_unit_in(table.heading)
            return AxisLabels(values[:, place], f"the column {names[place]!r}", True, unit)
    known = _OTHER_LABELS | _DETECTOR_LABELS
    unknown = [place for place in columns if not known & set(words_in(names[place])) and not is_index(values[:, place])]
    if len(unknown) > 1:
        unknown = [place for place in unknown if spans_a_turn(values[:, place])]
    if not unknown:
        return None
    return AxisLabels(values[:, unknown[0]], f"column {unknown[0] + 1} of the table")


def _labels_in_names(names: list[str]) -> AxisLabels | None:
    """Names such as 1.8, 1.8deg or theta=1.8."""
    found = [_NUMBER_IN_NAME.findall(name) for name in names]
    if any(len(numbers) != 1 for numbers in found):
        return None
    values = np.array([numbers[0].replace(",", ".") for numbers in found], float)
    unit = angle_unit_in(names[-1])
    if unit or (names_angles(names[-1]) and not is_index(values)):
        return AxisLabels(values, "the table's header", True, unit)
    return AxisLabels(values, "the table's header") if all(map(is_number, names)) else None


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"table": InMemory(read_table(path).values.squeeze())}


def read_scan(path: Path, key: str | None) -> Recording:
    table = read_table(path)
    check_array(path.name, table.values.squeeze().shape, table.values.dtype)
    skipped = list(table.skipped)
    with np.errstate(all="ignore"):
        has_label_row = _evenly_rising_lines(table.values[:, 1:]) > 0
        values = table.values[1:] if has_label_row else table.values
        label_columns = {*range(_evenly_rising_lines(values.T)), *_named_label_columns(table.names)}
        if table.has_index:
            label_columns.add(0)
        of_rows = _labels_of_rows(table, values, sorted(label_columns))
    measured = [place for place in range(values.shape[1]) if place not in label_columns]
    check_array(path.name, (len(values), len(measured)), values.dtype)
    if has_label_row:
        of_columns: AxisLabels | None = AxisLabels(table.values[0, measured], "the table's first row")
        skipped.append("a first row of labels")
    else:
        of_columns = _labels_in_names([table.names[place] for place in measured])
    if label_columns:
        skipped.append(f"{len(label_columns)} {plural('column', len(label_columns))} of labels")

    # A corner that says "angle" may belong to the row of labels, if only that can be angles.
    header_competes = of_columns is not None and not is_index(of_columns.values)
    axes = None
    if of_rows and of_rows.are_angles and not (header_competes and is_index(of_rows.values)):
        axes = SINOGRAM
    elif of_columns and of_columns.are_angles:
        axes = SINOGRAM[::-1]
    return Recording(
        "text table",
        InMemory(values[:, measured]),
        axes,
        labels=(of_rows, of_columns),
        remarks=(f"The table has parts that are not read as measurements: {' and '.join(skipped)}",) if skipped else (),
    )
