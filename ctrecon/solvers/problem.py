"""What the solvers are given, and what they yield."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import dot


class Operator(Protocol):
    """The part of SciPy's ``LinearOperator`` that the solvers use. Both products return new arrays."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def matvec(self, x: Array, /) -> Array: ...

    def rmatvec(self, y: Array, /) -> Array: ...


# precondition(g, level) approximates (A A' + level)^-1 g, and is symmetric and positive.
Preconditioner = Callable[[Array, float], Array]


@dataclass(frozen=True)
class Constraints:
    nonnegative: bool = False
    bound: float | None = None  # on the magnitude of every entry
    support: Array | None = None  # flat; False where x must vanish. It repeats if x is longer
    solid: Array | None = None  # flat; True where x must be at its bound. Only TV heeds it

    def enforce(self, x: Array) -> Array:
        """The nearest vector that meets them."""
        if self.nonnegative or self.bound:
            top = self.bound or np.inf
            x = np.clip(x, 0 if self.nonnegative else -top, top)
        return self.restrict(x)

    def restrict(self, x: Array) -> Array:
        """To the support."""
        return x if self.support is None else (x.reshape(-1, self.support.size) * self.support).ravel()


@dataclass(frozen=True)
class Problem:
    """``A x = y``. It is itself an operator, in the precision of ``data`` and restricted to the support."""

    operator: Operator
    data: Array
    precondition: Preconditioner | None = None
    constraints: Constraints = Constraints()

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def matvec(self, x: Array) -> Array:
        return self.operator.matvec(x).astype(self.data.dtype, copy=False)

    def rmatvec(self, y: Array) -> Array:
        return self.constraints.restrict(self.operator.rmatvec(y).astype(self.data.dtype, copy=False))

    def filter(self, y: Array, level: float = 0.0) -> Array:
        return y if self.precondition is None else self.precondition(y, level)

    def zeros(self) -> Array:
        return np.zeros(self.operator.shape[1], self.data.dtype)


@dataclass(frozen=True)
class Slack:
    """The term ``(a + C) w`` in ``A x + (a + C) w = y``, a system that has a solution even when the data are noisy.

    ``a`` is set so that the term has the norm ``noise``; the limit is then the best image with that residual. Bounds
    on ``a`` keep a wrong noise level from doing much harm. ``model_error`` applies C, a fixed positive semi-definite
    map that says where the model itself is in doubt. The default, all zero, gives the paper's iteration.
    """

    noise: float = 0.0
    least: float = 0.0
    most: float = np.inf
    model_error: Callable[[Array], Array] | None = None

    def apply(self, weight: float, w: Array) -> Array:
        if self.model_error is None:
            return weight * w
        term = self.model_error(w)
        term += weight * w
        return term

    def _within_bounds(self, weight: float) -> float:
        return min(max(weight, self.least), self.most)

    def balance(self, w: Array) -> tuple[float, Array]:
        """``a``, and the term ``(a + C) w`` as a new array."""
        squared = dot(w, w)
        if self.model_error is None or not squared:
            weight = self._within_bounds(self.noise / squared**0.5 if squared else 0.0)
            return weight, weight * w
        fixed = self.model_error(w)
        cross = dot(w, fixed)
        discriminant = cross**2 - squared * (dot(fixed, fixed) - self.noise**2)
        weight = self._within_bounds((max(discriminant, 0) ** 0.5 - cross) / squared)
        fixed += weight * w
        return weight, fixed


@dataclass(frozen=True)
class State:
    """One iterate."""

    iteration: int
    x: Array
    residual: Array  # y - A x
    gap: Array  # y - A x - (a + C) w, which vanishes in the limit
    slack: float  # a
    multiplier: Array  # w
