"""Operators made from others."""

from collections.abc import Callable
from dataclasses import dataclass

from ctrecon.model.arrays import Array
from ctrecon.solvers.problem import Operator, Problem


@dataclass(frozen=True)
class Weighted:
    """Each equation is multiplied by its scale."""

    operator: Operator
    scales: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def matvec(self, x: Array) -> Array:
        return self.operator.matvec(x) * self.scales

    def rmatvec(self, y: Array) -> Array:
        return self.operator.rmatvec(y * self.scales)


@dataclass(frozen=True)
class Stretched:
    """For unknowns that are x over ``factors``."""

    operator: Operator
    factors: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def matvec(self, unknowns: Array) -> Array:
        return self.operator.matvec(unknowns * self.factors)

    def rmatvec(self, y: Array) -> Array:
        return self.operator.rmatvec(y) * self.factors


@dataclass(frozen=True)
class Blurred:
    """For unknowns whose blur is x."""

    system: Problem
    blur: Callable[[Array], Array]

    @property
    def shape(self) -> tuple[int, int]:
        return self.system.shape

    def matvec(self, unknowns: Array) -> Array:
        return self.system.matvec(self.system.constraints.restrict(self.blur(unknowns)))

    def rmatvec(self, y: Array) -> Array:
        return self.blur(self.system.rmatvec(y))
