"""How well a volume from most views of a heavily binned scan predicts the others."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from ctrecon.calibration.coarse_frames import binnings_for, pictures_in_parts
from ctrecon.calibration.coarse_volume import WIDENING, CoarseVolume, coarse_grid, without_shading
from ctrecon.calibration.judge import Judge
from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.arrays import peak
from ctrecon.runtime.resampling import gaussian_blur

_SIDE = 36  # pixels
_VIEWS_A_WIDTH = 64  # that see a voxel, where the volume is as wide as the detector
_MOST_VIEWS = 200
_EVERY = 4  # of the views, one is held out
_STEPS = 9  # more would fit the misalignment too, and make the residual erratic
_BLUR = 1.5  # pixels
RIM = 2  # pixels, which a turn or a blur has made up
_DETAIL_OF_WHITE_NOISE = 3.6e-4  # of the energy of its third differences


@cache
def _blur(length: int) -> Array:
    """As a matrix, without the rim."""
    return gaussian_blur(np.eye(length), _BLUR).T[RIM:-RIM]


def detail(frames: Array) -> Array:
    """The differences between neighbours, after a blur that hides the coarse voxels' own error.

    Flicker, shading and scatter are smooth, and hardly show in them. Only a residual may be blurred: a cone
    magnifies near parts more than far ones, so blurred frames are the shadows of no volume.
    """
    _, rows, bins = frames.shape
    blurred = _blur(rows) @ frames @ _blur(bins).T
    return np.concatenate([np.diff(blurred, axis=axis).ravel() for axis in (1, 2)])


def energy_of(values: Array) -> float:
    return float(values @ values)


def grain_energy(frames: Array) -> float:
    """The energy that their `detail` would have, were they white noise as rough as they are from pixel to pixel."""
    inner = frames[:, 1:-1, 1:-1].astype(float)
    return _DETAIL_OF_WHITE_NOISE * sum(energy_of(np.diff(inner, 3, axis=axis).ravel()) for axis in (1, 2))


@dataclass(frozen=True, eq=False)
class BinnedScan:
    frames: Array  # of unit size
    views: Array  # their indices in the scan
    lit: slice
    binning: int
    along: int  # that of the rows, which is less in a low frame
    is_cut: bool

    @classmethod
    def of(cls, judge: Judge, share: float = 1.0) -> Self:
        """Of that ``share`` of the views, from the first on."""
        assert judge.pictures is not None
        geometry = judge.geometry
        sample = judge.sample
        turns = max(geometry.views / geometry.views_a_voxel, 1)
        views = judge.views_by_angle if geometry.is_circular else sample.measured_views
        views = views[: round(share * len(views))]
        is_cut = not sample.sees_whole_views
        plane = judge.lit_plane
        widths = 2 * plane.field_radius * (WIDENING if is_cut else 1) / (plane.bins * plane.ray_spacing)
        count = min(round(_VIEWS_A_WIDTH * max(widths, 1) * turns), _MOST_VIEWS, len(views))
        views = views[np.linspace(0, len(views) - 1, count).round().astype(int)]
        factor, along = binnings_for(judge.rows, geometry.bins, _SIDE)
        parts = pictures_in_parts(judge.pictures, views, judge.rows * geometry.bins)
        frames = np.concatenate([block_average(part, along, factor) for part in parts]) - sample.air
        return cls((frames / (peak(frames) or 1.0)).astype(np.float32), views, sample.lit, factor, along, is_cut)

    @property
    def is_held_out(self) -> Array:
        """The last is, and the first is not: where they meet, a wrong arc or a drift shows most."""
        is_held_out = np.arange(len(self.views))[::-1] % _EVERY == 0
        is_held_out[0] = False
        return is_held_out

    @cached_property
    def energy(self) -> float:
        """Of the held-out views' own detail."""
        return energy_of(detail(self.frames[self.is_held_out])) or 1e-300

    @cached_property
    def grain_energy(self) -> float:
        """Of the held-out views. Noise and the coarse voxels' own error both grow with it."""
        return grain_energy(self.frames[self.is_held_out])

    def bend(self) -> Array:
        """The squared frames, less the part that would only scale them, and any misfit with them."""
        squares = np.maximum(self.frames, 0) ** 2
        own = detail(self.frames)
        return squares - np.float32(own @ detail(squares) / (energy_of(own) or 1.0)) * self.frames

    def residual(self, frames: Array, geometry: Geometry) -> Array:
        """What the volume of the other views leaves in those held out. ``geometry`` has the whole detector."""
        coarse = geometry.with_bins(self.lit).binned(self.binning, self.along)
        coarse = coarse.measured_in(coarse.ray_spacing)
        grid = coarse_grid(coarse, coarse.rows, self.is_cut)
        held = self.is_held_out
        volume, _ = CoarseVolume(coarse.with_views(~held), grid).fit(frames[~held], _STEPS)
        return without_shading(frames[held] - make_projector(coarse.with_views(held), grid).forward(volume), 3)
