"""Scoring an image without a truth: by how well it predicts views that it was not given."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.projections import Projections
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.arrays import dot, norm, peak
from ctrecon.runtime.fft import fast_length, filter_rows, rfft

FEWEST_VIEWS = 10
_EVERY = 6
# The ideal image holds each pixel's mean, and is projected as squares: two blurs of a pixel's width. The rest stands
# for aliasing, which neighbouring views share. Without them, the image that sharpens most would seem the best.
_PIXEL_BLURS = 2.1
_BEYOND_THE_ENDS = 16  # bins


@dataclass(frozen=True)
class Score:
    """Misfits relative to the held-out data. Under the ramp filter, frequencies weigh as in the image's own error."""

    error: float  # the plain misfit
    detail: float  # under the ramp, against the views as the ideal image would give them: to rank methods
    smooth: float  # a windowed ramp, to set a weight: it spares the aliasing, which neighbouring views partly share


def _directions(geometry: Geometry) -> Array:
    """Each view's rank by angle. Repeats and opposite views share one, because they would give each other away."""
    _, ranks = np.unique(np.round(geometry.angles_deg % 180, 3) % 180, return_inverse=True)
    return ranks


def held_out_views(geometry: Geometry) -> Array:
    return _directions(geometry) % _EVERY == _EVERY // 2


def can_hold_out(geometry: Geometry) -> bool:
    return bool(_directions(geometry).max() + 1 >= FEWEST_VIEWS)


def _as_pixels_show(rays: Array, pixel_in_bins: float, blurs: float) -> Array:
    rows = np.pad(rays.reshape(-1, rays.shape[-1]).astype(np.float32), ((0, 0), (_BEYOND_THE_ENDS,) * 2), mode="edge")
    length = fast_length(rows.shape[1])
    cycles = np.minimum(np.fft.rfftfreq(length) * max(pixel_in_bins, 1.0), 1.0)
    blurred = filter_rows(rows, length, np.abs(np.sinc(cycles)) ** blurs)
    return blurred[:, _BEYOND_THE_ENDS:-_BEYOND_THE_ENDS].reshape(rays.shape)


def _ramp_norm(rays: Array, windowed: bool) -> float:
    bins = rays.shape[-1]
    spectra = rfft(rays.reshape(-1, bins), fast_length(bins))
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0, dtype=np.float64)
    cycles = np.linspace(0, 0.5, power.size)
    ramp = cycles + cycles[1] / 4
    return dot(power, ramp * np.cos(np.pi * cycles) if windowed else ramp) ** 0.5


class _Views:
    """Some views, by which an image is scored."""

    def __init__(self, conditions: Conditions, projections: Projections, projector: str, blurs: float) -> None:
        self._projector = make_projector(conditions.geometry, conditions.grid, projector)
        self._good = projections.valid
        self._unit = peak(projections.values) or 1.0
        values = projections.values / self._unit
        pixel_in_bins = conditions.grid.pixel_size / conditions.geometry.ray_spacing
        self._measured = self._scored(values)
        self._ideal = self._scored(_as_pixels_show(values, pixel_in_bins, blurs))

    def _scored(self, rays: Array) -> Array:
        """The good ones. A block's outer rows are left out, since they pass through slices that few views see."""
        if self._good is not None:
            rays = rays * self._good
        outer = rays.shape[1] // 4
        return rays[:, outer : rays.shape[1] - outer]

    def score(self, image: Array) -> Score:
        predicted = self._scored(self._projector.forward((image / self._unit).astype(np.float32)))
        misfit = self._measured - predicted
        return Score(
            error=norm(misfit) / (norm(self._measured) or 1.0),
            detail=_ramp_norm(self._ideal - predicted, False) / (_ramp_norm(self._ideal, False) or 1.0),
            smooth=_ramp_norm(misfit, True) / (_ramp_norm(self._measured, True) or 1.0),
        )


class HeldOut:
    """Splits a block: every sixth view, in order of angle, is kept back."""

    def __init__(
        self, conditions: Conditions, projections: Projections, projector: str, blurs: float = _PIXEL_BLURS
    ) -> None:
        """``projector`` names the model that predicts the views."""
        held = held_out_views(conditions.geometry)
        self.conditions = conditions.with_views(~held)
        self.projections = projections.with_views(~held)
        self._views = partial(_Views, projector=projector, blurs=blurs)
        self._unseen = self._views(conditions.with_views(held), projections.with_views(held))

    def score(self, image: Array) -> Score:
        """``image`` is in attenuation units, on the grid that is solved for."""
        return self._unseen.score(image)

    def score_of_any_method(self, image: Array) -> Score:
        """FBP's streaks lie along the views that it was given, so the misfit there counts if it is the greater."""
        score = self.score(image)
        given = self._views(self.conditions, self.projections).score(image)
        return replace(score, detail=max(score.detail, given.detail))
