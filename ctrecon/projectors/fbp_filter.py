"""What filtered back-projection does to the rays first: their weights, and the ramp filter."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.windows import WINDOWS
from ctrecon.runtime.fft import fast_length, in_chunks, irfft, rfft

_VIEWS_AT_ONCE = 256
_GUARD_BINS = 5  # for the interpolation, at the rim of the field
_EXACT_TAPS = 0.99  # of the ramp: the farthest are so small and so alike that they may wrap round


def view_shares(angles_deg: Array, period: float, bridges: bool = False) -> Array:
    """The angle that each view stands for, in radians. Repeated views share, and a missing arc is left empty.

    If it ``bridges``, the views on either side of that arc stand for it.
    """
    directions = np.round(angles_deg % period, 4) % period
    distinct, which, repeats = np.unique(directions, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct, append=distinct[0] + period)
    if not bridges and gaps.size > 2 and gaps.max() > 3 * (second := np.sort(gaps)[-2]):
        gaps[np.argmax(gaps)] = second
    return np.deg2rad((gaps + np.roll(gaps, 1)) / 2 / repeats)[which]


def ray_weights(geometry: Geometry) -> Array:
    """Each ray's share of its line, times the angle that its view stands for.

    A line may be measured twice, by opposite rays. Near the ends of the arc and of the detector the weight passes
    smoothly to the other ray, as with Parker's weights.
    """
    start, arc = covered_arc(geometry.angles_deg)
    step = arc / max(geometry.views - 1, 1)
    if geometry.rays_are_parallel and arc < 180 + 3 * step:
        return view_shares(geometry.angles_deg, 180)[:, None].astype(np.float32)
    fan_angles = np.rad2deg(geometry.fan_angles())
    positions = np.arange(geometry.bins)
    ends = geometry.bins - 0.5
    taper = 0.05 * geometry.bins
    if geometry.is_set_off:  # a steep step from one side to the other would leave a ring
        taper = max(taper, 2 * min(geometry.center + 0.5, ends - geometry.center))
    full_turn = arc >= 360 - 4 * step or geometry.is_set_off  # beyond the overlap no opposite ray could step in

    def on_the_arc(angles: Array) -> Array:
        along = (angles - start + step / 2) % 360
        return np.clip(np.minimum(along, arc + step - along) / 20, 0, 1)

    def trust(angles: Array, bins: Array) -> Array:
        on_the_detector = np.clip(np.minimum(bins + 0.5, ends - bins) / taper, 0, 1)
        return on_the_detector**2 if full_turn else (on_the_arc(angles) * on_the_detector) ** 2

    def line_shares(angles: Array) -> Array:
        own = trust(angles, positions)
        opposite = trust(angles + 180 + 2 * fan_angles, 2 * geometry.center - positions)
        both = own + opposite
        return np.divide(own, both, out=np.ones(both.shape), where=both > 0) * np.cos(geometry.fan_angles())

    weights = np.empty(geometry.shape, np.float32)
    shares = view_shares(geometry.angles_deg, 360, bridges=geometry.is_set_off)[:, None]
    for first in range(0, geometry.views, _VIEWS_AT_ONCE):
        views = slice(first, first + _VIEWS_AT_ONCE)
        weights[views] = shares[views] * line_shares(geometry.angles_deg[views, None])
    return weights


@cache
def _ramp_gains(length: int, window: str) -> Array:
    """Of the band-limited ramp's samples (Ramachandran and Lakshminarayanan), for unit spacing."""
    distance = np.minimum(np.arange(length), length - np.arange(length))
    taps = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0.25 * (distance == 0))
    return np.fft.rfft(taps).real * WINDOWS[window](np.fft.rfftfreq(length))


def filter_margin(geometry: Geometry) -> int:
    """The bins beyond each end of the detector that the field of view reaches."""
    return int(abs(2 * geometry.center - geometry.bins + 1)) + _GUARD_BINS


class RowFilter:
    """The ramp filter along detector rows. The ends of ``truncated`` ones fade out instead of dropping to 0."""

    def __init__(
        self, geometry: Geometry, truncated: bool, window: str, boost: Callable[[Array], Array] = np.ones_like
    ) -> None:
        """``boost`` gives a further gain at frequencies in cycles a bin."""
        self.margin = filter_margin(geometry)
        self.width = geometry.bins + 2 * self.margin
        faded = geometry.bins // 2 if truncated else 0
        self._fade = np.sin(np.linspace(0, np.pi / 2, faded, dtype=np.float32)) ** 2
        self.start = max(faded, self.margin)  # of the detector, in a padded row
        farthest_tap = geometry.bins + faded + self.margin
        self.length = fast_length(max(2 * _EXACT_TAPS * farthest_tap, geometry.bins + 2 * self.start))
        gains = _ramp_gains(self.length, window) * boost(np.fft.rfftfreq(self.length)) / geometry.ray_spacing
        self._gains = np.repeat(gains.astype(np.float32), 2)

    def spectra(self, rows: Array) -> Array:
        """Of the padded and filtered rows."""
        start = self.start
        stop = start + rows.shape[1]
        faded = self._fade.size
        padded = np.zeros((len(rows), self.length), np.float32)
        padded[:, start:stop] = rows
        padded[:, start - faded : start] = rows[:, :1] * self._fade
        padded[:, stop : stop + faded] = rows[:, -1:] * self._fade[::-1]
        spectra = rfft(padded, self.length)
        spectra.view(np.float32)[...] *= self._gains
        return spectra

    def filtered(self, rows: Array) -> Array:
        return irfft(self.spectra(rows), self.length)[:, self.start - self.margin :][:, : self.width]

    def __call__(self, rows: Array, filtered: Array) -> None:
        def apply(part: slice) -> None:
            filtered[part] = self.filtered(rows[part])

        in_chunks(apply, len(rows), self.length)
