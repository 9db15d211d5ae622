"""The search spaces: which directions each step of SESOP minimises over."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_choice, require_count
from ctrecon.runtime.arrays import dot, norm
from ctrecon.solvers.projections import Quadratic, minimize_over_span
from ctrecon.solvers.spaces import LpSpace, Potential

SPACES = ("orthogonal", "truncated", "expanding", "nemirovsky1", "nemirovsky2")

Metric = Callable[[Array], Array]  # the slack's a + C


@dataclass(frozen=True)
class Direction:
    """A vector ``A' u`` of the dual image space with its precursor ``u``, whose product with y is the offset."""

    vector: Array
    precursor: Array

    def __add__(self, other: "Direction") -> "Direction":
        return Direction(self.vector + other.vector, self.precursor + other.precursor)

    def unit(self, in_place: bool = False) -> "Direction | None":
        length = norm(self.vector)
        if not 0 < length < np.inf:
            return None
        vector = np.multiply(self.vector, 1 / length, out=self.vector if in_place else None)
        return Direction(vector, np.multiply(self.precursor, 1 / length, out=self.precursor if in_place else None))


@dataclass(frozen=True)
class Span:
    """Directions, one a row, the oldest first."""

    vectors: Array
    precursors: Array

    @classmethod
    def of(cls, direction: Direction) -> Self:
        return cls(direction.vector[None], direction.precursor[None])

    def then(self, newest: Direction, size: int | None) -> "Span":
        """With one more direction, keeping the last ``size``."""
        if size == 1:
            return Span.of(newest)
        kept = slice(None if size is None else 1 - size, None)
        return Span(
            np.vstack([self.vectors[kept], newest.vector]), np.vstack([self.precursors[kept], newest.precursor])
        )

    def combine(self, steps: Array) -> Direction:
        if steps.size == 1:
            return Direction(self.vectors[0] * float(steps[0]), self.precursors[0] * float(steps[0]))
        steps = steps.astype(self.vectors.dtype)
        return Direction(steps @ self.vectors, steps @ self.precursors)

    def pair(self, data: Array) -> Array:
        return np.array([dot(precursor, data) for precursor in self.precursors])

    def slack_term(self, metric: Metric | None, origin: Array) -> Quadratic:
        """Half the squared length of ``origin + steps @ precursors`` in the metric, less its constant."""
        if metric is None:
            return Quadratic(np.zeros(len(self.vectors)))
        images = [metric(precursor) for precursor in self.precursors]
        slope = np.array([dot(image, origin) for image in images])
        curvature = np.array([self.pair(image) for image in images])
        return Quadratic(slope, curvature)


def orthogonalize(
    direction: Direction, span: Span, space: LpSpace, metric: Metric | None, tolerance: float
) -> Direction | None:
    """Take from a direction its metric projection onto the span, in the dual space extended by the slack.

    What is left comes at unit length; None if nothing is.
    """
    term = span.slack_term(metric, direction.precursor)
    steps = minimize_over_span(Potential(LpSpace(space.p)), direction.vector, span.vectors, term, tolerance)
    rest = span.combine(steps)
    rest.vector[...] += direction.vector
    rest.precursor[...] += direction.precursor
    return rest.unit(in_place=True)


@dataclass(frozen=True)
class SearchSpace:
    """One of `SPACES`. ``directions`` is the paper's N, for the orthogonal and the truncated space."""

    kind: str = "orthogonal"
    directions: int = 1

    def __post_init__(self) -> None:
        require_choice("space", self.kind, SPACES)
        require_count("directions", self.directions)

    def partner(self, earlier: Direction | None, move: Direction) -> Direction | None:
        """What Nemirovsky's spaces search along beside the newest direction: ``J(x) - J(x0)``, or its last change."""
        if self.kind == "nemirovsky1":
            return move if earlier is None else earlier + move
        return move if self.kind == "nemirovsky2" else None

    def advance(self, span: Span, newest: Direction, partner: Direction | None) -> Span:
        """The next span."""
        if self.kind.startswith("nemirovsky"):
            partner = partner and partner.unit()
            return Span.of(newest) if partner is None else Span.of(partner).then(newest, 2)
        return span.then(newest, None if self.kind == "expanding" else self.directions)
