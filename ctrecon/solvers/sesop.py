"""The SESOP iteration of Heber, Schoepfer and Schuster (arXiv:1602.04036), and its noise-aware form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import dot
from ctrecon.solvers.problem import Problem, Slack, State
from ctrecon.solvers.projections import EXACT, Quadratic, minimize_over_span
from ctrecon.solvers.search import Direction, SearchSpace, Span, orthogonalize
from ctrecon.solvers.spaces import LpSpace, Potential


@dataclass(frozen=True)
class Sesop:
    """The method's settings. ``curvature`` is the potential's typical second derivative, for the preconditioner."""

    space: LpSpace
    search: SearchSpace = SearchSpace()
    data_exponent: float = 2.0
    tolerance: float = EXACT
    curvature: float = 1.0

    def iterate(
        self, problem: Problem, rule: Slack = Slack(), x0: Array | None = None, hint: Array | None = None
    ) -> Iterator[State]:
        """Yield x0 and every iterate after it. It ends only when no direction is left.

        The dual iterate is ``z = J(x0) + A' w``; ``total`` holds the pair ``(A' w, w)``. ``hint`` is a guess at w,
        up to a factor, and is searched along first.
        """
        y = problem.data
        data_space = LpSpace(self.data_exponent)
        potential = Potential(self.space, problem.constraints.nonnegative, problem.constraints.bound)
        x = problem.zeros() if x0 is None else x0
        dual_iterate = self.space.duality_map(x)
        total = Direction(problem.zeros(), np.zeros_like(y))
        move = total
        span: Span | None = None
        for iteration in count():
            residual = y - problem.matvec(x) if iteration or x0 is not None else y
            slack, excused = rule.balance(total.precursor)
            gap = residual - excused
            metric = partial(rule.apply, slack) if slack else None
            yield State(iteration, x, residual, gap, slack, total.precursor)

            descent = gap if self.data_exponent == 2 else data_space.duality_map(gap)
            precursor = problem.filter(descent, slack / self.curvature) if iteration or hint is None else hint
            newest = Direction(problem.rmatvec(precursor), precursor).unit()
            if newest and span and self.search.kind == "orthogonal":
                newest = orthogonalize(newest, span, self.space, metric, self.tolerance).unit()
            if newest is None:
                return
            span = Span.of(newest) if span is None else self.search.advance(span, newest, total, move)

            term = span.slack_term(metric, total.precursor)
            term = Quadratic(term.slope - span.pair(y), term.curvature)
            steps = minimize_over_span(potential, dual_iterate, span.vectors, term, self.tolerance)
            if not (steps.any() and np.isfinite(steps).all()):
                return
            move = span.combine(steps)
            total = total + move
            dual_iterate = dual_iterate + move.vector
            x = potential.primal(dual_iterate)


def _blend(old: Array, new: Array, share: float) -> Array:
    return old + share * (new - old)


def smoothed(states: Iterator[State]) -> Iterator[State]:
    """Minimal-residual smoothing (Zhou and Walker, 1994): the running blend of the iterates with the least gap.

    SESOP's iterates zigzag towards the limit. The blend has the same limit, keeps their constraints, never swings,
    and costs no product with A.
    """
    best = next(states)
    yield best
    for state in states:
        # The gap is measured with today's slack, or a blend made under an earlier one could never be beaten.
        gap = best.gap + (best.slack - state.slack) * best.multiplier
        towards = state.gap - gap
        share = min(max(-dot(gap, towards) / (dot(towards, towards) or 1.0), 0.0), 1.0)
        best = State(
            iteration=state.iteration,
            x=_blend(best.x, state.x, share),
            residual=_blend(best.residual, state.residual, share),
            gap=gap + share * towards,
            slack=state.slack,
            multiplier=_blend(best.multiplier, state.multiplier, share),
        )
        yield best
