"""The search for the factor with the lowest score, among powers of two."""

from collections.abc import Callable
from typing import NamedTuple

_MOST_TRIES = 7

Scorer = Callable[[int, int | None], float]  # from an exponent, and the tried one beside it, to its score


class Best(NamedTuple):
    factor: float
    score: float


def search_log_scale(score: Scorer, lowest: int, highest: int = _MOST_TRIES, first: int = 0) -> Best:
    """Goes on until both neighbours of the best exponent are worse, and then takes the vertex of their parabola."""
    scores = {first: score(first, None)}
    while True:
        best = min(scores, key=scores.__getitem__)
        untried = [exponent for exponent in (best + 1, best - 1) if exponent not in scores]
        if not untried:
            break
        allowed = [exponent for exponent in untried if lowest <= exponent <= highest]
        if not allowed or len(scores) == _MOST_TRIES:
            return Best(2.0**best, scores[best])
        scores[allowed[0]] = score(allowed[0], best)
    below, here, above = (scores[best + step] ** 2 for step in (-1, 0, 1))
    vertex = (below - above) / (2 * (below - 2 * here + above) or 1.0)
    return Best(2.0 ** (best + vertex), max(here - (below - above) * vertex / 4, 0.0) ** 0.5)
