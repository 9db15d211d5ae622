"""lp spaces, and the convex function on the dual space whose gradient is the duality map back.

Every power is taken of entries divided by the largest, so nothing overflows for p near 1 or far above 2.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_number
from ctrecon.runtime.arrays import dot, map_blocks, peak


def conjugate(exponent: float) -> float:
    # Rounded so that p = 1.2 gives 6, whose powers are products, rather than 6.000000000000001.
    value = exponent / (exponent - 1)
    return float(round(value)) if abs(value - round(value)) < 1e-13 * value and value > 1.5 else value


@cache
def _smallest_magnitude(dtype: np.dtype, exponent: float) -> float:
    """Smaller entries are raised to this, so that powers are neither infinite nor slow subnormal numbers."""
    return float(np.finfo(dtype).tiny) ** (0.5 / max(exponent, 1.0))


def _magnitude_power(unit: Array, exponent: float) -> Array:
    """``|unit| ** exponent`` for entries of at most 1, as a new array."""
    smallest = _smallest_magnitude(unit.dtype, exponent + 2)
    if exponent in (2, 4):
        result = np.square(unit)
        result += smallest**2  # as good as a floor, and quicker
        return result if exponent == 2 else np.square(result, out=result)
    result = np.abs(unit)
    np.clip(result, smallest, None, out=result)
    return result if exponent == 1 else np.power(result, exponent, out=result)


def _as_float(x: ArrayLike) -> Array:
    array = np.asarray(x)
    return array if array.dtype.kind == "f" else array.astype(np.float64)


@dataclass(frozen=True)
class LpSpace:
    """The space lp, with the duality map of gauge ``t ** (power - 1)``.

    Parameters
    ----------
    p : float
        The exponent of the norm, above 1.
    power : float
        Of the gauge function, above 1.

    Examples
    --------
    >>> import ctrecon
    >>> space = ctrecon.LpSpace(1.5)
    >>> round(space.norm([1, 1, 1, 1, 1, 1, 1, 1]), 6), space.dual.p
    (4.0, 3.0)
    """

    p: float
    power: float = 2.0

    def __post_init__(self) -> None:
        require_number("p", self.p, above=1)
        require_number("the gauge power", self.power, above=1)

    @property
    def dual(self) -> "LpSpace":
        return LpSpace(conjugate(self.p), conjugate(self.power))

    def norm(self, x: ArrayLike) -> float:
        x = _as_float(x)
        largest = peak(x)
        if largest == 0:
            return 0.0
        unit = x / largest
        weighted = unit if self.p == 2 else unit * _magnitude_power(unit, self.p - 2)
        return float(largest * dot(weighted, unit) ** (1 / self.p))

    def duality_map(self, x: ArrayLike) -> Array:
        """J(x), the gradient of ``|x| ** power / power``."""
        x = _as_float(x)
        largest = peak(x)
        if largest == 0 or self.p == self.power == 2:
            return x.copy()
        unit = x / largest
        result = _magnitude_power(unit, self.p - 2)
        result *= unit
        result *= float(np.float64(largest) ** (self.power - 1) * dot(result, unit) ** (self.power / self.p - 1))
        return result

    def bregman_distance(self, x: ArrayLike, y: ArrayLike) -> float:
        """The gap at ``y`` between ``|.| ** power / power`` and its tangent at ``x``."""
        x = np.asarray(x, np.float64)
        y = np.asarray(y, np.float64)
        x_term, y_term = np.array([self.norm(x), self.norm(y)]) ** self.power
        return max(0.0, float(x_term / conjugate(self.power) - dot(self.duality_map(x), y) + y_term / self.power))


class _BlockSums(NamedTuple):
    """Of some entries of z, divided by their ``scale``: the sum of q-th powers, and its derivatives less factors."""

    scale: float
    total: float
    first: Array
    second: Array


@dataclass(frozen=True)
class Potential:
    """The convex conjugate of ``|x| ** power / power`` on the allowed x: a function of the dual iterate z.

    Its gradient is the primal iterate. Non-negativity and a bound on |x| enter by clipping z, so the iteration stays
    a sequence of Bregman projections. The bound needs ``power == p``, where the function is a sum over entries.
    """

    space: LpSpace
    nonnegative: bool = False
    bound: float | None = None

    def _clip(self, z: Array) -> Array:
        if not self.nonnegative and self.bound is None:
            return z
        top = np.inf if self.bound is None else self.bound ** (self.space.p - 1)
        return np.clip(z, 0 if self.nonnegative else -top, top)

    def primal(self, z: Array) -> Array:
        return self.space.dual.duality_map(self._clip(z))

    def _block_sums(self, origin: Array, directions: Array, steps: Array) -> _BlockSums | None:
        """None where z vanishes."""
        q = self.space.dual.p
        z = directions[0] * float(steps[0]) if len(steps) == 1 else steps.astype(directions.dtype) @ directions
        z += origin
        unit = self._clip(z)
        free = unit == z if self.bound is not None or (self.nonnegative and q < 3) else None
        largest = peak(unit)
        if largest < np.finfo(unit.dtype).tiny:
            return None
        unit *= 1 / largest
        weights = _magnitude_power(unit, q - 2) if q != 2 else np.ones_like(unit)
        powered = weights * unit
        if free is not None:
            weights *= free
        return _BlockSums(largest, powered @ unit, directions @ powered, np.inner(directions * weights, directions))

    def derivatives(self, origin: Array, directions: Array, steps: Array) -> tuple[Array, Array]:
        """Gradient and Hessian of ``steps -> potential(origin + steps @ directions)``."""
        dual = self.space.dual
        q = dual.p
        count = len(directions)
        # A block at a time, each with its own scale, so that the temporaries stay in the cache.
        blocks = map_blocks(lambda part: self._block_sums(origin[part], directions[:, part], steps), origin.size)
        filled = [block for block in blocks if block]
        if not filled:
            return np.zeros(count), np.zeros((count, count))
        scales, sums, firsts, seconds = map(np.array, zip(*filled, strict=True))
        largest = scales.max()
        ratios = np.maximum(scales / largest, _smallest_magnitude(largest.dtype, q))
        total = ratios**q @ sums
        first = ratios ** (q - 1) @ firsts
        second = (ratios ** (q - 2) @ seconds.reshape(len(ratios), -1)).reshape(count, count)
        factor = largest ** (dual.power - 1) * total ** (dual.power / q - 1)
        gradient = factor * first
        hessian = factor / largest * ((q - 1) * second + (dual.power - q) * np.outer(first, first) / total)
        return gradient, hessian
