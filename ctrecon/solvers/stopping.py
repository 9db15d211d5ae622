"""Stopping rules: each looks at the latest step and names a reason, or lets the iteration go on."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from ctrecon.runtime.text import plural


class Stop(StrEnum):
    """Why an iteration ended. Each member is a string, and has an ``explanation``.

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.Stop("discrepancy").explanation
    'the image fits the data to the noise level'
    """

    ABSOLUTE_RESIDUAL = "absolute-residual"
    RELATIVE_RESIDUAL = "relative-residual"
    DISCREPANCY = "discrepancy"
    STAGNATION = "stagnation"
    MAX_ITERATIONS = "max-iterations"
    DIVERGED = "diverged"
    DIRECT = "direct"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]

    def outcome(self, steps: int) -> str:
        """In plain words, to follow "the image"."""
        taken = f"{steps} {plural('iteration', steps)}"
        if self is Stop.DIRECT:
            return "is computed in one pass"
        if self is Stop.MAX_ITERATIONS:
            return f"was still changing after {taken}"
        return f"diverged after {taken}" if self is Stop.DIVERGED else f"converged after {taken}"


_EXPLANATIONS = {
    Stop.ABSOLUTE_RESIDUAL: "the residual fell below the absolute tolerance",
    Stop.RELATIVE_RESIDUAL: "the residual fell below the relative tolerance",
    Stop.DISCREPANCY: "the image fits the data to the noise level",
    Stop.STAGNATION: "further iterations no longer improve the fit",
    Stop.MAX_ITERATIONS: "the iteration limit was reached",
    Stop.DIVERGED: "the iterates grew without bound, so no image fits the data exactly",
    Stop.DIRECT: "the method is not iterative",
}


@dataclass(frozen=True)
class Step:
    """What is measured of an iterate. Residual and gap are relative to the data, the change to the iterate."""

    iteration: int
    residual: float
    gap: float
    change: float


Rule = Callable[[Step], Stop | None]

_DIVERGED_AT = 1e4  # times the data's norm
_RATE_STEPS = 2


def _by_fit(step: Step, level: float) -> Stop:
    return Stop.DISCREPANCY if step.residual <= level else Stop.STAGNATION


def residual_below(level: float, reason: Stop) -> Rule:
    return lambda step: reason if step.residual <= level else None


def rounding(level: float) -> Rule:
    """Nothing is left to gain once the residual or the change is as small as ``level``."""
    return lambda step: Stop.STAGNATION if min(step.residual, step.change) < level else None


def step_limit(steps: int) -> Rule:
    return lambda step: Stop.MAX_ITERATIONS if step.iteration >= steps else None


def divergence(initial_residual: float = 1.0) -> Rule:
    return lambda step: None if step.residual <= _DIVERGED_AT * max(initial_residual, 1.0) else Stop.DIVERGED


def standstill(level: float, change: float, after: int) -> Rule:
    """The image has stopped moving. The gap may not have: what no image fits leaves it only slowly."""

    def rule(step: Step) -> Stop | None:
        if step.iteration < after or step.change > change:
            return None
        return _by_fit(step, level)

    return rule


def fits_nothing(margin: float, after: int) -> Rule:
    """An iterate that stays near zero would never seem to stand still, since its change is relative to itself."""
    return lambda step: Stop.STAGNATION if step.iteration >= after and abs(step.residual - 1) < margin else None


def settled(noise: float, tau: float, gap: float, change: float = float("inf")) -> Rule:
    """For the noise-aware methods: the iterate is near its limit once the gap is a small part of the residual.

    The residual alone will not do: it passes the noise level long before the image has formed, or never.
    """

    def rule(step: Step) -> Stop | None:
        fits = step.residual <= tau * noise
        allowance = max(tau - 1.1, 0) * noise if fits else 0.0  # a loose tau asks for an early stop
        if step.gap > gap * step.residual + allowance or (step.change > change and not allowance):
            return None
        return Stop.DISCREPANCY if fits else Stop.STAGNATION

    return rule


def slowed(level: float, gap: float, change: float, after: int) -> Rule:
    """The image moves little, and the gap is at most that share of the residual."""

    def rule(step: Step) -> Stop | None:
        return standstill(level, change, after)(step) if step.gap <= gap * step.residual else None

    return rule


def near_its_limit(level: float, distance: float, after: int) -> Rule:
    """The changes still to come add up to less than ``distance``, if they go on shrinking as they have. For one run."""
    changes: deque[float] = deque(maxlen=_RATE_STEPS + 1)

    def rule(step: Step) -> Stop | None:
        changes.append(step.change)
        if step.iteration < after or changes[-1] >= changes[0]:
            return None
        rate = (changes[-1] / changes[0]) ** (1 / _RATE_STEPS)
        return _by_fit(step, level) if step.change * rate / (1 - rate) <= distance else None

    return rule
