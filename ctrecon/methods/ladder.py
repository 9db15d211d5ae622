"""The search for the factor with the lowest score, on a ladder of powers of two."""

from collections.abc import Callable
from typing import NamedTuple

_MOST_RUNGS = 7

Try = Callable[[int, int | None], float]  # from a rung, and the tried one beside it, to its score


class Best(NamedTuple):
    factor: float
    score: float


def factor_of(rung: float) -> float:
    return 2.0**rung


def climb(try_rung: Try, lowest: int, highest: int = _MOST_RUNGS, first: int = 0) -> Best:
    """Goes on until both neighbours of the best rung are worse, and then takes the vertex of their parabola."""
    scores = {first: try_rung(first, None)}
    while True:
        best = min(scores, key=scores.__getitem__)
        untried = [rung for rung in (best + 1, best - 1) if rung not in scores]
        if not untried:
            break
        allowed = [rung for rung in untried if lowest <= rung <= highest]
        if not allowed or len(scores) == _MOST_RUNGS:
            return Best(factor_of(best), scores[best])
        scores[allowed[0]] = try_rung(allowed[0], best)
    below, here, above = (scores[best + step] ** 2 for step in (-1, 0, 1))
    vertex = (below - above) / (2 * (below - 2 * here + above) or 1.0)
    return Best(factor_of(best + vertex), max(here - (below - above) * vertex / 4, 0.0) ** 0.5)
