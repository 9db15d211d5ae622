"""Filtered back-projection with the ramp filter and linear interpolation: the baseline."""

from functools import cache, partial

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.windows import WINDOWS
from ctrecon.runtime.compiled import kernel
from ctrecon.runtime.fft import fast_length, filter_rows
from ctrecon.runtime.resampling import interpolated
from ctrecon.runtime.threads import split_range


def _view_shares(angles_deg: Array, period: float) -> Array:
    """The angle that each view stands for, in radians. Repeated views share, and a missing arc is left empty."""
    directions = np.round(angles_deg % period, 4) % period
    distinct, which, repeats = np.unique(directions, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct, append=distinct[0] + period)
    if gaps.size > 2 and gaps.max() > 3 * (second := np.sort(gaps)[-2]):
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
        return _view_shares(geometry.angles_deg, 180)[:, None]
    tilts = np.rad2deg(geometry.tilts())
    positions = np.arange(geometry.bins)
    ends = geometry.bins - 0.5
    taper = 0.05 * geometry.bins
    if geometry.is_set_off:  # a steep step from one side to the other would leave a ring
        taper = max(taper, 2 * min(geometry.center + 0.5, ends - geometry.center))
    full_turn = arc >= 360 - 4 * step

    def trust(angles: Array, bins: Array) -> Array:
        along = (angles - start + step / 2) % 360
        on_the_arc = 1.0 if full_turn else np.clip(np.minimum(along, arc + step - along) / 20, 0, 1)
        on_the_detector = np.clip(np.minimum(bins + 0.5, ends - bins) / taper, 0, 1)
        return (on_the_arc * on_the_detector) ** 2

    own = trust(geometry.angles_deg[:, None], positions)
    opposite = trust(geometry.angles_deg[:, None] + 180 + 2 * tilts, 2 * geometry.center - positions)
    shares = np.divide(own, own + opposite, out=np.ones(np.broadcast(own, opposite).shape), where=own + opposite > 0)
    return _view_shares(geometry.angles_deg, 360)[:, None] * shares * np.cos(geometry.tilts())


@cache
def _ramp_gains(length: int, window: str) -> Array:
    """Of the band-limited ramp's samples (Ramachandran and Lakshminarayanan), for unit spacing."""
    distance = np.minimum(np.arange(length), length - np.arange(length))
    taps = np.where(distance % 2, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0.25 * (distance == 0))
    return np.fft.rfft(taps).real * WINDOWS[window](np.fft.rfftfreq(length))


def filter_margin(geometry: Geometry, truncated: bool) -> int:
    """The bins beyond each end of the detector over which the filtered views go on."""
    return geometry.bins // 2 if truncated else int(abs(2 * geometry.center - geometry.bins + 1)) + 2


def ramp_filtered(weighted: Array, geometry: Geometry, truncated: bool, window: str) -> Array:
    """Detector rows, with their margins. The ends of ``truncated`` ones fade out instead of dropping to 0."""
    margin = filter_margin(geometry, truncated)
    rows = np.pad(weighted, ((0, 0), (margin, margin)), mode="edge" if truncated else "constant")
    fade = np.sin(np.linspace(0, np.pi / 2, margin)) ** 2
    rows *= np.concatenate([fade, np.ones(geometry.bins), fade[::-1]]).astype(rows.dtype)
    length = fast_length(2 * rows.shape[1])
    rows = np.ascontiguousarray(rows / geometry.ray_spacing, np.float32)
    return filter_rows(rows, length, _ramp_gains(length, window))


@kernel
def _smear(
    start: int, stop: int, rows: Array, trig: Array, place: Array, center: float, closeness: float, image: Array
) -> None:
    """Add ``rows[view](center + t / u) / u ** 2`` to each pixel: ``u = 1 + depth * closeness``; lengths in bins."""
    bins = np.empty(place.size, np.uint32)
    weights = np.empty((2, place.size), np.float32)
    last = rows.shape[1] - 2.0
    for row in range(start, stop):
        line = image[row]
        y = -place[row]
        for view in range(rows.shape[0]):
            values = rows[view]
            cos = trig[0, view]
            sin = trig[1, view]
            for column in range(place.size):
                scale = 1 / max(1 + (y * cos - place[column] * sin) * closeness, 1e-3)
                position = min(max(center + (place[column] * cos + y * sin) * scale, 0.0), last)
                bins[column] = np.int32(position)
                weights[0, column] = scale * scale
                weights[1, column] = position - np.floor(position)
            for column in range(place.size):
                left = values[bins[column]]
                right = values[bins[column] + np.uint32(1)]
                line[column] += weights[0, column] * (left + weights[1, column] * (right - left))


def filtered_back_projection(sinogram: Array, geometry: Geometry, grid: Grid, truncated: bool, window: str) -> Array:
    """The image, zero outside the field of view."""
    flattened = geometry.flattened()
    if flattened:
        sinogram = interpolated(partial(sinogram.take, axis=1), flattened[1], geometry.bins)
        geometry = flattened[0]
    filtered = ramp_filtered(sinogram * ray_weights(geometry), geometry, truncated, window)
    center = geometry.center + filter_margin(geometry, truncated)
    angles = np.deg2rad(geometry.angles_deg)
    place = grid.coordinates()[0][0] / geometry.ray_spacing
    closeness = geometry.ray_spacing / geometry.source_radius
    image = np.zeros(grid.shape, np.float32)
    trig = np.stack([np.cos(angles), np.sin(angles)])
    split_range(_smear, grid.size, filtered, trig, place, center, closeness, image)
    return image * grid.disc(geometry.field_radius)
