"""What the two ends of the detector see: air, or more of the object."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array

_STRETCHES = (0.03, 0.06, 0.12, 0.24)  # of the detector
_HARMLESS = 0.03  # of the object's density: so much matter at the field's rim may be taken for air
_RULED_OUT = 0.25  # likewise: the ends must be level and quiet enough to rule out more


@dataclass(frozen=True)
class Edges:
    air: float | None  # the level of a flat stretch at either end, if there is one
    highest: tuple[float, float]  # what each end sees at most, noise aside
    top: float  # the thickest part of the object
    noise: float
    stripes: float  # the deviation of those that are still in the sinogram
    air_error: float  # the standard error of the level of air
    deepest: float  # likewise at either end, with what passes in only a few views
    are_empty: tuple[bool, bool]  # no wider object of that thickness is as level as the end

    def cut(self, air: float) -> tuple[bool, bool]:
        """For each end, whether the object reaches past it in some views."""
        margin = max(0.04 * (self.top - air), 2 * self.noise) + 3 * self.stripes
        return self.highest[0] - air > margin, self.highest[1] - air > margin

    @property
    def sure_air(self) -> float | None:
        """The level of air, if an end sees it in every view and it can be no object."""
        cut = (True, True) if self.air is None else self.cut(self.air)
        return self.air if any(np.greater(self.are_empty, cut)) else None

    @property
    def hold_the_object(self) -> bool:
        """Air is seen, and the object is cut at neither end."""
        return self.sure_air is not None and not any(self.cut(self.sure_air))


def _flat_level(band: Array, top: float, noise: float, stripes: float) -> float | None:
    """The level of a band of columns, outermost first, if it does not rise inwards in the emptier views."""
    emptier = band[np.argsort(band.mean(axis=1))[: max(1, len(band) // 3)]]
    half = band.shape[1] // 2
    outer = emptier[:, :half].mean()
    inner = emptier[:, half:].mean()
    by_chance = 5 * noise / np.sqrt(emptier.size) + 6 * stripes / np.sqrt(band.shape[1])
    if abs(inner - outer) > 0.012 * (top - outer) + by_chance:
        return None
    # Choosing the emptier views chose low noise too; all views that agree with them give an unbiased level.
    means = band.mean(axis=1)
    limit = emptier.mean() + 4 * noise / np.sqrt(band.shape[1]) + 0.01 * (top - outer)
    return float(np.median(means[means <= max(limit, means.min())]))


def _is_empty(inwards: Array, level: float, top: float, noise: float, stripes: float) -> bool:
    """``inwards`` is a sinogram that starts at one end.

    A wider object thins outwards. If it is a disc, its density is about ``sqrt(level * slope) / 2`` however wide it is.
    """
    views, bins = inwards.shape
    slopes = []
    for share in _STRETCHES:
        half = max(2, round(share * bins / 2))
        rise = inwards[:, half : 2 * half].mean() - inwards[:, :half].mean()
        by_chance = 3 * np.hypot(noise / views**0.5, stripes) * (2 / half) ** 0.5
        slopes.append(np.array([abs(rise) + by_chance, rise - by_chance]) * bins / 2 / half)
    most, least = max(level, 0) * min(slopes, key=lambda bounds: bounds[0]) / (top - level or 1.0) ** 2
    return bool(most < _RULED_OUT**2 and least < _HARMLESS**2)


def inspect_edges(sinogram: Array, noise: float, stripes: float = 0.0) -> Edges:
    width = max(2, min(max(4, round(0.03 * sinogram.shape[1])), sinogram.shape[1] // 4))
    top = float(np.median(sinogram.max(axis=1)))
    bands = sinogram[:, :width], sinogram[:, : -width - 1 : -1]
    levels = [level for band in bands if (level := _flat_level(band, top, noise, stripes)) is not None]
    alike = [level for level in levels if level - min(levels) <= 0.03 * abs(top - min(levels)) + 2 * stripes]
    left, right = (float(np.quantile(band[:, : max(1, width // 4)].mean(axis=1), 0.9)) for band in bands)
    air = float(np.mean(alike)) if alike else None
    deepest = float(np.sort(sinogram[:, [0, -1]].max(axis=1))[-2:].min())
    ends = (sinogram[:, ::way] for way in (1, -1))
    first, last = (air is not None and end.shape[1] >= 4 and _is_empty(end, air, top, noise, stripes) for end in ends)
    air_error = float(np.hypot(noise / (bands[0].size / 3) ** 0.5, stripes / (2 * width) ** 0.5 / 2))
    if air and not stripes:  # an object that grazes the ends raises the bands, but less so their outermost columns
        air_error = max(air_error, min(abs(float(np.median(band[:, 0])) - air) for band in bands) / 2)
    return Edges(air, (left, right), top, noise, stripes, air_error, deepest, (first, last))


def is_near_an_end(center: float, bins: int) -> bool:
    return abs(center - (bins - 1) / 2) > bins / 4
