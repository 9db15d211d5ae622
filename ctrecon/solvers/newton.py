"""The inner problems: smooth and convex in a few unknowns, but nearly kinked when p is near 1 or large."""

from collections.abc import Callable

import numpy as np

from ctrecon.model.arrays import Array

Derivatives = Callable[[Array], tuple[Array, Array]]

_MOST_NEWTON_STEPS = 30
_MOST_TRIALS = 40
_SLOPE_REDUCTION = 0.2
_LOOSE = 1e-3


def _newton_step(gradient: Array, hessian: Array) -> Array:
    """Newton's step, or the steepest one where the Hessian gives no descent."""
    if gradient.size == 1:
        return -gradient / hessian[0, 0] if 1e-30 < hessian[0, 0] < np.inf else -gradient
    diagonal = np.diag(hessian)
    if not (np.isfinite(hessian).all() and diagonal.min() > 1e-30):
        return -gradient
    scale = 1 / np.sqrt(diagonal)
    step = scale * np.linalg.solve(hessian * np.outer(scale, scale) + 1e-13 * np.eye(scale.size), -scale * gradient)
    return step if step @ gradient < 0 else -gradient


def _search_line(
    derivatives: Derivatives, start: Array, step: Array, slope: float
) -> tuple[Array, Array, Array] | None:
    """A point on the ray where the slope has all but vanished, with its derivatives.

    Only slopes are compared, because near the minimum differences of values drown in rounding.
    """
    low = 0.0
    low_slope = slope
    high = np.inf
    high_slope = np.inf
    length = 1.0
    last_move = np.inf
    best = None
    for trial in range(_MOST_TRIALS):
        point = start + length * step
        gradient, hessian = derivatives(point)
        here = float(gradient @ step)
        if abs(here) <= -_SLOPE_REDUCTION * slope:
            return point, gradient, hessian
        if here < 0:
            low = length
            low_slope = here
            best = (point, gradient, hessian)
        else:
            high = length
            high_slope = here
        curvature = float(step @ hessian @ step)
        proposal = length - here / curvature if curvature > 0 else np.inf
        if high == np.inf:
            proposal = min(max(proposal, length * 1.1 * 2 ** (trial // 2)), length * 100)
        elif high - low <= 1e-9 * high:
            break
        elif not low < proposal < high or abs(proposal - length) > last_move / 2:
            secant = low + (high - low) * low_slope / (low_slope - high_slope)
            middle = np.sqrt(low * high) if low else high / 10
            proposal = secant if trial % 2 == 0 and low < secant < high else middle
        last_move = abs(proposal - length)
        length = proposal
    return best


def minimize(derivatives: Derivatives, start: Array, tolerance: float, rounding: float = 0.0) -> Array:
    """Safeguarded Newton, until the gradient has shrunk by ``tolerance`` or is as small as ``rounding``."""
    point = start
    gradient, hessian = derivatives(point)
    enough = max(tolerance * float(np.linalg.norm(gradient)), rounding)
    for _ in range(_MOST_NEWTON_STEPS):
        if not np.linalg.norm(gradient) > enough:
            break
        step = _newton_step(gradient, hessian)
        if np.linalg.norm(step) < np.sqrt(tolerance) * np.linalg.norm(point - start) and tolerance > _LOOSE:
            return point + step  # so short a step is left unchecked, which saves a pass over the image
        found = _search_line(derivatives, point, step, float(gradient @ step))
        if found is None:
            break
        moved = np.linalg.norm(found[0] - point)
        point, gradient, hessian = found
        if moved <= 1e-13 * np.linalg.norm(point):
            break
    return point
