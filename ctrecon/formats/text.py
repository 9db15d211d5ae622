"""A sinogram as CSV or white-space text."""

from pathlib import Path

import numpy as np

from ctrecon.formats.named import ANGLE_NAME, angle_unit_in
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.stored import InMemory, Stored
from ctrecon.formats.text_tables import read_table
from ctrecon.model.arrays import Array


def _is_axis(line: Array, beside: Array) -> bool:
    """Whether a first row or column counts up evenly, as labels do and the measurements beside them do not."""

    def counts_up(values: Array) -> bool:
        steps = np.diff(values)
        return bool(values.size > 3 and np.isfinite(values).all() and np.ptp(steps) < 0.02 * steps.min())

    return counts_up(line) and not counts_up(beside)


def read_arrays(path: Path) -> dict[str, Stored]:
    return {"table": InMemory(read_table(path).values.squeeze())}


def read_scan(path: Path, key: str | None) -> Recording:
    table = read_table(path)
    values = table.values
    skipped = list(table.skipped)
    angles = None
    check_array(path.name, values.squeeze().shape, values.dtype)
    if _is_axis(values[0, 1:], values[1, 1:]):
        values = values[1:]
        skipped = [*skipped, "a first row that numbers the columns"]
    if _is_axis(values[:, 0], values[:, 1]):
        named = ANGLE_NAME.search(table.heading.rpartition("\n")[2][:20])
        angles = values[:, 0] if named else None
        values = values[:, 1:]
        skipped = [*skipped, f"a first column {'of angles' if named else 'that numbers the rows'}"]
    return Recording(
        "text table",
        InMemory(values),
        angles=angles,
        angle_unit=angle_unit_in(table.heading),
        remarks=(f"Not read as measurements: {' and '.join(skipped)}",) if skipped else (),
    )
