"""Lists of view angles, in degrees."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError

RADIANS_UP_TO = 2 * np.pi + 0.3  # a scan of so few degrees gives no image


def even_angles(views: int, arc: float = 180.0, start: float = 0.0, endpoint: bool = False) -> Array:
    """Evenly spaced projection angles.

    Parameters
    ----------
    views : int
        The number of projections.
    arc : float
        The angular range, in degrees. A negative arc reverses the rotation.
    start : float
        The first angle, in degrees.
    endpoint : bool
        Whether the last projection lies at the end of the arc, rather than a step before it.

    Returns
    -------
    ndarray, shape (views,)
        Degrees.

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.even_angles(4).tolist()
    [0.0, 45.0, 90.0, 135.0]
    """
    return start + np.linspace(0.0, arc, views, endpoint=endpoint)


def require_finite_angles(angles: Array) -> None:
    finite = np.isfinite(angles)
    if not finite.all():
        entry = int(np.argmin(finite))
        raise InputError(f"angle {entry + 1} of {angles.size} is {angles[entry]}; give a finite number there")


def covered_arc(angles_deg: Array, period: float = 360.0) -> tuple[float, float]:
    """The first angle and the length of the shortest arc that holds every view, on a circle of ``period`` degrees."""
    ordered = np.sort(angles_deg % period)
    gaps = np.diff(ordered, append=ordered[0] + period)
    # Of equal gaps take the last, so that an even scan starts where it says.
    from_the_end = int(np.argmax(np.round(gaps, 6)[::-1]))
    widest = gaps.size - 1 - from_the_end
    first = ordered[(widest + 1) % gaps.size]
    return float(first), float(period - gaps[widest])


def order_by_angle(angles_deg: Array) -> list[int]:
    """The views in the order of their angles; empty if they are stored so, forwards or backwards."""
    order = np.argsort(angles_deg, kind="stable")
    return [] if (np.abs(np.diff(order)) == 1).all() else order.tolist()


def even_step(angles_deg: Array) -> float | None:
    """From one view to the next, if the views are evenly spaced; negative if they turn backwards."""
    steps = np.diff(angles_deg)
    step = float(steps.mean())
    return step if np.ptp(steps) <= 0.1 * abs(step) else None


def is_full_turn(angles_deg: Array) -> bool:
    return covered_arc(angles_deg)[1] > 340
