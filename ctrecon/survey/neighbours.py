"""Are the rows of a stack neighbouring slices of one object, or unrelated sinograms?"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.runtime.arrays import peak
from ctrecon.survey.bad_rays import bridged
from ctrecon.survey.noise import noise_deviation
from ctrecon.survey.readings import Readings, sample_slices

FEWEST_ROWS = 5  # fewer gain little
_SHIFT = 3  # bins
_BY_CHANCE = 1.05
_SHARED_NOISE = 0.25  # of a row's own noise, left in its difference to the next
_LEAST_DETAIL = 0.2  # of the fullest row's
_MOST_VIEWS = 64


def _differences(first: Array, second: Array) -> tuple[float, float]:
    """Mean squares: between the rows, and between each and itself a few bins on. Both hold the same noise."""
    pair = np.stack([first, second]).astype(np.float64)
    shift = min(_SHIFT, pair.shape[2] - 1)
    sideways = pair[..., shift:] - pair[..., : pair.shape[2] - shift]
    return float(np.mean((pair[1] - pair[0]) ** 2)), float(np.mean(sideways**2))


def are_alike(first: Array, second: Array) -> bool:
    """Of two sinograms. One object changes along its axis about as fast as across it."""
    between, sideways = _differences(first, second)
    return between <= _BY_CHANCE * sideways


def _are_copies(first: Array, second: Array) -> bool:
    """They have nothing to tell each other."""
    return noise_deviation(second - first) <= _SHARED_NOISE * noise_deviation(first)


def _sampled_pairs(detector: Readings, screen: bool) -> list[Array]:
    """Of neighbouring rows that show the object."""
    count = len(detector.rows) - 1
    some_views = detector.with_views(slice(None, None, -(-detector.frames.shape[0] // _MOST_VIEWS)))
    chosen = sample_slices(count)
    both = slice(chosen.start, count, chosen.step), slice(chosen.start + 1, None, chosen.step)
    values = np.stack([some_views.select(rows).loaded(skip_damaged=True).sinograms(screen) for rows in both], axis=1)
    valid = np.isfinite(values)
    pairs = [bridged(pair, good) for pair, good in zip(values, valid, strict=True) if good.any(axis=(1, 2)).all()]
    largest = max(map(peak, pairs), default=0.0) or 1.0
    pairs = [pair / largest for pair in pairs]
    details = [float(pair.mean(axis=1).std(axis=1).max()) for pair in pairs]
    return [pair for pair, detail in zip(pairs, details, strict=True) if detail > _LEAST_DETAIL * max(details)]


def find_coupling(detector: Readings, screen: bool) -> Finding[bool]:
    """From the whole detector, so that a slice comes out alike whichever others are asked for."""
    if len(detector.rows) < FEWEST_ROWS:
        return Finding(False)
    pairs = _sampled_pairs(detector, screen)
    alike = sum(are_alike(*pair) and not _are_copies(*pair) for pair in pairs)
    tally = f"{alike} of {len(pairs)} sampled pairs of neighbouring rows"
    if 2 * alike > len(pairs):
        return Finding(True, f"The slices help each other: {tally} show one object", "--no-couple")
    return Finding(False, f"Each slice is solved alone: {tally} could help each other", "--couple")
