"""Operators made from others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.solvers.problem import Operator

Map = Callable[[Array], Array]


def _unchanged(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Composed:
    """``after(A before(x))``. Each of the two maps must be its own transpose, as a scaling or a blur is."""

    operator: Operator
    before: Map = _unchanged
    after: Map = _unchanged

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def matvec(self, x: Array) -> Array:
        return self.after(self.operator.matvec(self.before(x)))

    def rmatvec(self, y: Array) -> Array:
        return self.before(self.operator.rmatvec(self.after(y)))


def times(factors: Array) -> Map:
    return partial(np.multiply, factors)
