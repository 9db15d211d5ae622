"""Comparing views with mirrored views: half a turn later, a parallel beam sees the same shadow reversed."""

import numpy as np

from ctrecon.model.arrays import Array


def mismatch(first: Array, second: Array) -> float:
    """The squared difference of two sets of views relative to their variance: 0 if equal, about 1 if unrelated."""
    return float(np.mean((first - second) ** 2) / (first.var() + second.var() or 1.0))


def mirror_costs(first: Array, second: Array, reach: float) -> tuple[Array, Array, Array]:
    """For each half bin as the mirror: the `mismatch` in the overlap, and the share of it that only guards against air.

    The third array has the indices of those within ``reach`` detector widths of the middle.
    """
    rows, bins = first.shape
    level = first.mean()
    first = first - level
    second = second - level
    twice = np.arange(2 * bins - 1)  # twice the mirror's position
    low = np.maximum(twice - bins + 1, 0)
    high = np.minimum(twice, bins - 1) + 1

    def over_overlap(values: Array) -> Array:
        running = np.concatenate([[0], np.cumsum(values.sum(axis=0))])
        return running[high] - running[low]

    spectra = np.fft.rfft(first, 2 * bins) * np.fft.rfft(second, 2 * bins)
    squares = over_overlap(first**2 + second**2)
    variance = squares - over_overlap(first + second) ** 2 / (2 * rows * (high - low))
    guard = 1e-3 * variance.max() + 1e-300  # air matches air anywhere, and must not count as a match
    costs = (squares - 2 * np.fft.irfft(spectra.sum(axis=0))[:-1] + guard) / (np.maximum(variance, 0) + guard)
    allowed = np.flatnonzero(np.abs(twice - bins + 1) <= min(2 * reach * bins, bins - 2))
    return costs, guard / (np.maximum(variance, 0) + guard), allowed


def mirror_match(first: Array, second: Array, reach: float = 0.35) -> tuple[float, float]:
    """The bin about which ``second`` mirrors ``first`` best, and the `mismatch` where they then overlap."""
    costs, guards, allowed = mirror_costs(first, second, reach)
    best = allowed[np.argmin(costs[allowed])]
    before, cost, after = costs[best - 1 : best + 2]
    bend = before - 2 * cost + after
    step = float(np.clip((before - after) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0
    if guards[best] >= 0.25:
        return (first.shape[1] - 1) / 2, 1.0
    return (best + step) / 2, max(float(cost - bend * step**2 / 2 - guards[best]), 0.0)
