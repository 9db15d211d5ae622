"""Runs any iteration until a rule stops it, and records the way there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import norm
from ctrecon.runtime.text import brief, counted
from ctrecon.solvers.problem import State
from ctrecon.solvers.spaces import LpSpace
from ctrecon.solvers.stopping import Rule, Step, Stop


@dataclass(frozen=True, repr=False)
class History:
    """The convergence history: one entry for the starting point and one for each step.

    Attributes
    ----------
    residual : ndarray
        Relative to the data's norm.
    error : ndarray or None
        The Euclidean distance to the truth, relative to its norm. None without a truth.
    bregman : ndarray or None
        The Bregman distance to the truth, relative to that of zero. None without a truth.

    Examples
    --------
    >>> import ctrecon
    >>> history = ctrecon.sesop([[2.0]], [4.0], truth=[2.0]).history
    >>> history.error.round(6).tolist()
    [1.0, 0.0]
    """

    residual: Array
    error: Array | None = None
    bregman: Array | None = None

    def __repr__(self) -> str:
        known = [name for name, values in vars(self).items() if values is not None]
        return brief(self, f"{len(self.residual)} entries of {', '.join(known)}")


@dataclass(frozen=True, repr=False)
class Result:
    """What `sesop` and `landweber` return.

    Attributes
    ----------
    x : ndarray
        The last iterate, flat.
    iterations : int
        The number of iterations.
    stop : Stop
        Why the iteration stopped.
    history : History
    residual : float
        Of ``x``, relative to the data's norm.

    Examples
    --------
    >>> import ctrecon
    >>> result = ctrecon.sesop([[2.0]], [4.0])
    >>> result.x.round(6).tolist(), result.iterations
    ([2.0], 1)
    """

    x: Array
    iterations: int
    stop: Stop
    history: History

    def __repr__(self) -> str:
        steps = counted(self.iterations, "iteration")
        return brief(self, f"{self.x.size} unknowns", steps, f"residual {self.residual:.3g}", self.stop)

    @property
    def residual(self) -> float:
        return float(self.history.residual[-1])


class Keeper:
    """Keeps an iterate now and then, so that an interrupted iteration can go on. This one keeps none."""

    def last(self) -> State | None:
        """Only its count, its x, its slack and its multiplier are known."""
        return None

    def keeping(self, states: Iterator[State]) -> Iterator[State]:
        return states

    def forget(self) -> None:
        """The iteration has ended."""


def counted_on(states: Iterator[State], steps: int) -> Iterator[State]:
    """By `map`, since a generator would hold each state until the next is made."""

    def later(state: State) -> State:
        return replace(state, iteration=state.iteration + steps)

    return map(later, states)


@dataclass(frozen=True)
class Observer:
    """Who watches a run."""

    truth: Array | None = None  # to measure against; NaN where unknown
    on_step: Callable[[Step], None] | None = None
    on_iterate: Callable[[Step, Callable[[], Array]], None] | None = None  # x is made only if it is asked for
    keeper: Keeper = field(default_factory=Keeper)

    def seeing(self, convert: Callable[[Array], Array]) -> "Observer":
        """For a run whose iterates must be converted before this one can use them."""
        watch = self.on_iterate
        if watch is None:
            return self
        return replace(self, on_iterate=lambda step, x: watch(step, lambda: convert(x())))


def _distances(x: Array, truth: Array, space: LpSpace) -> tuple[float, float]:
    known = ~np.isnan(truth)
    x = x[known].astype(np.float64)
    truth = truth[known]
    size = space.norm(truth) or 1.0
    x = x / size
    truth = truth / size
    with np.errstate(over="ignore", invalid="ignore"):  # a diverging run's distance may be beyond any float
        return norm(x - truth) / (norm(truth) or 1.0), space.power * space.bregman_distance(x, truth)


def first_reason(rules: Sequence[Rule], step: Step) -> Stop | None:
    for rule in rules:
        reason = rule(step)
        if reason:
            return reason
    return None


def run(
    states: Iterator[State],
    data: Array,
    rules: Sequence[Rule],
    observer: Observer = Observer(),
    space: LpSpace = LpSpace(2),
    measure: Callable[[Array], float] = norm,
    watched: slice | Array | None = None,
) -> Result:
    """An iteration that runs out of directions has stagnated. The change is that of the ``watched`` part of x."""
    data_norm = measure(data) or 1.0
    residuals = []
    distances = []
    previous: Array | None = None
    stop = None
    part = slice(None) if watched is None else watched
    for state in states:
        x = state.x
        seen = x[part]
        change = np.inf if previous is None else norm(seen - previous) / (norm(seen) or 1.0)
        step = Step(state.iteration, measure(state.residual) / data_norm, measure(state.gap) / data_norm, change)
        previous = seen
        del state  # its rays take much memory, which the next step needs
        residuals.append(step.residual)
        if observer.truth is not None:
            distances.append(_distances(x, observer.truth, space))
        if observer.on_step:
            observer.on_step(step)
        if observer.on_iterate:
            observer.on_iterate(step, x.view)
        stop = first_reason(rules, step)
        if stop:
            break
    history = History(np.array(residuals))
    if distances:
        errors, bregman_distances = np.array(distances).T
        history = History(history.residual, errors, bregman_distances)
    return Result(x, step.iteration, stop or Stop.STAGNATION, history)
