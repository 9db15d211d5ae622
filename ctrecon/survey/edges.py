"""What the two ends of the detector see: air, or more of the object."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array


@dataclass(frozen=True)
class Edges:
    air: float | None  # the level of a flat stretch at either end, if there is one
    highest: tuple[float, float]  # what each end sees at most, noise aside
    top: float  # the thickest part of the object
    noise: float
    air_error: float  # what the noise leaves in the level of air

    def cut(self, air: float) -> tuple[bool, bool]:
        """For each end, whether the object reaches past it in some views."""
        margin = max(0.04 * (self.top - air), 2 * self.noise)
        return self.highest[0] - air > margin, self.highest[1] - air > margin

    @property
    def sure_air(self) -> float | None:
        """The level of air, if both ends see it in every view and an object stands out from it."""
        if self.air is None or any(self.cut(self.air)) or self.top - self.air < 0.1 * self.air:
            return None
        return self.air


def _flat_level(band: Array, top: float, noise: float) -> float | None:
    """The level of a band of columns, outermost first, if it does not rise inwards in the emptier views."""
    emptier = band[np.argsort(band.mean(axis=1))[: max(1, len(band) // 3)]]
    half = band.shape[1] // 2
    outer = emptier[:, :half].mean()
    inner = emptier[:, half:].mean()
    if abs(inner - outer) > 0.012 * (top - outer) + 5 * noise / np.sqrt(emptier.size):
        return None
    # Choosing the emptier views chose low noise too; all views that agree with them give an unbiased level.
    means = band.mean(axis=1)
    return float(np.median(means[means <= emptier.mean() + 4 * noise / np.sqrt(band.shape[1]) + 0.01 * (top - outer)]))


def inspect_edges(sinogram: Array, noise: float) -> Edges:
    width = max(2, min(max(4, round(0.03 * sinogram.shape[1])), sinogram.shape[1] // 4))
    top = float(np.median(sinogram.max(axis=1)))
    bands = sinogram[:, :width], sinogram[:, : -width - 1 : -1]
    levels = [level for band in bands if (level := _flat_level(band, top, noise)) is not None]
    alike = [level for level in levels if level - min(levels) <= 0.03 * abs(top - min(levels))]
    left, right = (float(np.quantile(band[:, : max(1, width // 4)].mean(axis=1), 0.9)) for band in bands)
    return Edges(
        float(np.mean(alike)) if alike else None, (left, right), top, noise, noise / (bands[0].size / 3) ** 0.5
    )
