"""The kinds of sequence by which an index, a time and an angle are told apart."""

import numpy as np

from ctrecon.model.arrays import Array


def is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def is_even(values: Array, within: float = 0.02) -> bool:
    """Equal steps, to that share of a step."""
    if values.size < 3 or not np.isfinite(values).all() or not is_monotonic(values):
        return False
    steps = np.diff(values)
    return bool(np.ptp(steps) <= within * np.abs(steps).mean())


def is_count(values: Array) -> bool:
    """Whole numbers that rise by one."""
    return bool(values.size > 2 and float(values[0]).is_integer() and (np.diff(values) == 1).all())


def is_index(values: Array) -> bool:
    return is_count(values) and values[0] in (0, 1)


def spans_a_turn(values: Array) -> bool:
    """Half a turn or a whole one, in degrees or in radians."""
    span = float(np.ptp(values))
    slack = 1.5 / max(values.size - 1, 10) + 0.002
    return any(abs(span / turn - 1) <= slack for turn in (180, 360, np.pi, 2 * np.pi))
