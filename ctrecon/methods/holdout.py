"""Scoring an image without a truth: by how well it predicts views that it was not given."""

from dataclasses import dataclass

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.slab import Sinogram
from ctrecon.projectors import make_projector
from ctrecon.runtime.arrays import dot, norm
from ctrecon.runtime.fft import fast_length, rfft

FEWEST_VIEWS = 10
_EVERY = 6


@dataclass(frozen=True)
class Score:
    """Misfits relative to the held-out data. Under the ramp filter, frequencies weigh as in the image's own error."""

    error: float  # the plain misfit
    detail: float  # a steeper ramp, to rank methods: holding views out adds coarse streaks that the whole scan lacks
    smooth: float  # a windowed ramp, to set a weight: it spares the aliasing, which neighbouring views partly share


def _directions(geometry: Geometry) -> Array:
    """Each view's rank by angle. Repeats and opposite views share one, because they would give each other away."""
    _, ranks = np.unique(np.round(geometry.angles_deg % 180, 3) % 180, return_inverse=True)
    return ranks


def can_hold_out(geometry: Geometry) -> bool:
    return bool(_directions(geometry).max() + 1 >= FEWEST_VIEWS)


class HeldOut:
    """Splits a slice or a slab: every sixth view, in order of angle, is kept back."""

    def __init__(self, conditions: Conditions, sinogram: Sinogram, projector: str) -> None:
        """``projector`` names the model that predicts the views."""
        held = _directions(conditions.geometry) % _EVERY == _EVERY // 2
        self.conditions = conditions.with_views(~held)
        self.sinogram = sinogram.with_views(~held)
        self._unseen = sinogram.with_views(held)
        self._projector = make_projector(conditions.geometry.with_views(held), conditions.grid, projector)
        self._unit = float(np.abs(self._unseen.values).max()) or 1.0

    def _filtered_norms(self, rows: Array) -> Array:
        bins = rows.shape[-1]
        spectra = rfft(rows.reshape(-1, bins), fast_length(bins))
        power = (spectra.real**2 + spectra.imag**2).sum(axis=0, dtype=np.float64)
        cycles = np.linspace(0, 0.5, power.size)
        ramp = cycles + cycles[1] / 4
        return np.sqrt([dot(power, ramp**1.5), dot(power, ramp * np.cos(np.pi * cycles))])

    def score(self, image: Array) -> Score:
        """``image`` is in attenuation units, on the grid that is solved for."""
        good = 1 if self._unseen.valid is None else self._unseen.valid
        unseen = self._unseen.values / self._unit * good
        predicted = self._projector.forward((image / self._unit).astype(np.float32))
        misfit = unseen - predicted * good
        if misfit.ndim == 3:  # a slab's outer rows pass through slices that few views see
            outer = misfit.shape[1] // 4
            middle = slice(outer, misfit.shape[1] - outer)
            misfit = misfit[:, middle]
            unseen = unseen[:, middle]
        detail, smooth = self._filtered_norms(misfit) / np.maximum(self._filtered_norms(unseen), 1e-30)
        return Score(norm(misfit) / (norm(unseen) or 1.0), float(detail), float(smooth))
