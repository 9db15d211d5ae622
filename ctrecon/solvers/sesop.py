"""The SESOP iteration of Heber, Schoepfer and Schuster (arXiv:1602.04036), and its noise-aware form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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

        The dual iterate is ``z = J(x0) + A' w``, with the ``multiplier`` w. ``hint`` is a guess at w, up to a factor,
        and is searched along first. Arrays are let go as soon as may be, since a volume's memory is short.
        """
        y = problem.data
        data_space = LpSpace(self.data_exponent)
        potential = Potential(self.space, problem.constraints.nonnegative, problem.constraints.bound)
        x = problem.zeros() if x0 is None else x0
        dual_iterate = self.space.duality_map(x)
        multiplier = np.zeros_like(y)
        span: Span | None = None
        partner: Direction | None = None
        for iteration in count():
            residual = y - problem.matvec(x) if iteration or x0 is not None else y
            slack, gap = rule.balance(multiplier)
            gap = np.subtract(residual, gap, out=gap)
            metric = partial(rule.apply, slack) if slack else None
            yield State(iteration, x, residual, gap, slack, multiplier)

            del residual
            descent = gap if self.data_exponent == 2 else data_space.duality_map(gap)
            precursor = problem.filter(descent, slack / self.curvature) if hint is None else hint
            hint = None
            del gap, descent
            newest = Direction(problem.rmatvec(precursor), precursor).unit()
            del precursor
            if newest and span and self.search.kind == "orthogonal":
                newest = orthogonalize(newest, span, self.space, metric, self.tolerance)
            if newest is None:
                return
            span = Span.of(newest) if span is None else self.search.advance(span, newest, partner)
            del newest

            term = span.slack_term(metric, multiplier)
            term = Quadratic(term.slope - span.pair(y), term.curvature)
            steps = minimize_over_span(potential, dual_iterate, span.vectors, term, self.tolerance)
            if not (steps.any() and np.isfinite(steps).all()):
                return
            move = span.combine(steps)
            multiplier = multiplier + move.precursor
            dual_iterate += move.vector
            partner = self.search.partner(partner, move)
            del move
            x = potential.primal(dual_iterate)


def _blend(old: Array, new: Array, share: float) -> Array:
    blend = new - old
    blend *= share
    blend += old
    return blend


def smoothed(states: Iterator[State]) -> Iterator[State]:
    """Minimal-residual smoothing (Zhou and Walker, 1994): the running blend of the iterates with the least gap.

    SESOP's iterates zigzag towards the limit. The blend has the same limit, keeps their constraints, never swings,
    and costs no product with A.
    """
    best = next(states)
    yield best
    for state in states:
        # The gap is measured with today's slack, or a blend made under an earlier one could never be beaten.
        best = replace(best, gap=best.gap + (best.slack - state.slack) * best.multiplier)
        towards = state.gap - best.gap
        share = min(max(-dot(best.gap, towards) / (dot(towards, towards) or 1.0), 0.0), 1.0)
        del towards
        # One array at a time, so that only one is held twice.
        best = replace(best, x=_blend(best.x, state.x, share))
        best = replace(best, residual=_blend(best.residual, state.residual, share))
        best = replace(best, gap=_blend(best.gap, state.gap, share))
        best = replace(best, multiplier=_blend(best.multiplier, state.multiplier, share))
        best = replace(best, iteration=state.iteration, slack=state.slack)
        del state
        yield best
