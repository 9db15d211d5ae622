"""The ramp filter as an approximate inverse of A A', for any set of angles."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.basis import PIXELS, SmoothBasis
from ctrecon.runtime.fft import fast_length, filter_rows
from ctrecon.runtime.threads import for_each

_RAYS_AT_ONCE = 1 << 19
_LEAST_SHARE = 0.01
_ALONG_THE_AXIS = 0.7  # of the roughness across it


def _neighbour_counts(angles_deg: Array, half_widths: Array) -> Array:
    """For each view and each half-width in radians, the views nearby under a triangular window; (views, widths)."""
    angles = np.deg2rad(angles_deg % 180)
    ordered = np.sort(np.concatenate([angles - np.pi, angles, angles + np.pi]))
    running = np.concatenate([[0], np.cumsum(ordered)])

    def distance_past(edges: Array) -> Array:
        passed = np.searchsorted(ordered, edges)
        return passed * edges - running[passed]

    here = angles[:, None]
    second_difference = distance_past(here + half_widths) - 2 * distance_past(here) + distance_past(here - half_widths)
    return second_difference / half_widths


def _roughness(projections: Array, weight: float) -> Array:
    flat = projections.ravel()
    steps = np.empty(projections.size + 1, projections.dtype)  # flat arrays are much the quicker
    np.subtract(flat[1:], flat[:-1], out=steps[1:-1])
    steps[:: projections.shape[-1]] = 0  # between rows
    steps *= weight / 4
    excused = (steps[:-1] - steps[1:]).reshape(projections.shape)
    if projections.shape[1] > 1:
        for frame, result in zip(projections, excused, strict=True):
            rises = np.diff(frame, axis=0) * (_ALONG_THE_AXIS * weight / 4)
            result[:-1] -= rises
            result[1:] += rises
    return excused


def roughness(projections: Array, weight: float) -> Array:
    """``weight * R``: a second difference along the detector, with gain 0 for a constant and 1 at the Nyquist limit.

    Several rows, which sample the axis too, get a second one there.
    """
    step = max(1, _RAYS_AT_ONCE // projections[0].size)
    if step >= len(projections):
        return _roughness(projections, weight)
    excused = np.empty_like(projections)

    def fill(first: int) -> None:
        excused[first : first + step] = _roughness(projections[first : first + step], weight)

    for_each(fill, range(0, len(projections), step))
    return excused


def _overlap_taper(geometry: Geometry) -> Array | None:
    """For a full turn about an axis that is set off: the root of twice each ray's share of its line.

    The views end abruptly on the short side. Filtered as they are, that edge would become a ring.
    """
    if not geometry.is_set_off:
        return None
    offsets = geometry.offsets()
    short, long = sorted(offsets[[0, -1]], key=abs)
    overlap = max(abs(short), geometry.ray_spacing)
    share = np.sin(np.pi / 4 * (1 + np.clip(np.sign(long) * offsets / overlap, -1, 1))) ** 2
    return np.sqrt(2 * np.maximum(share, _LEAST_SHARE)).astype(np.float32)


class RampFilter:
    """Applies ``H / (1 + level H)`` to each view, where H is the ramp, levelled off where the views are too sparse.

    At a frequency f, a view shares information with those within an angle ``1 / (f * diameter)``. Their number, times
    the length of a ray, is the eigenvalue of A A' there. It falls like ``1 / f`` until the view stands alone.
    """

    def __init__(self, geometry: Geometry, grid: Grid, basis: SmoothBasis = PIXELS) -> None:
        self._bins = geometry.bins
        self._has_rows = len(grid.slices) > 1
        self._taper = _overlap_taper(geometry)
        self._length = fast_length(1.25 * geometry.bins)
        diameter = 2 * grid.half_width
        per_bin = np.arange(self._length // 2 + 1) / self._length
        cycles = np.maximum(per_bin * diameter / geometry.ray_spacing, 1 / np.pi)  # across the object
        knots = np.geomspace(cycles[0], max(cycles[-1], 1.0), 24)
        counts = _neighbour_counts(geometry.angles_deg, 1 / knots)
        if np.ptp(counts, axis=0).max() < 1e-3 * counts.min():
            counts = counts[:1]
        place = np.interp(np.log(cycles), np.log(knots), np.arange(knots.size))
        left = np.minimum(place.astype(int), knots.size - 2)
        counts = np.exp(np.log(counts[:, left]) * (left + 1 - place) + np.log(counts[:, left + 1]) * (place - left))
        if geometry.views_a_voxel < geometry.views:
            counts = np.maximum(counts * geometry.views_a_voxel / geometry.views, 1)
        eigenvalues = counts * diameter * grid.pixel_size**2 / geometry.ray_spacing
        blur = basis.gain(np.minimum(per_bin * grid.pixel_size / geometry.ray_spacing, 0.5))
        self._eigenvalues = (eigenvalues * blur**2).astype(np.float32)

    def __call__(self, sinogram: Array, level: float = 0.0, rough: float = 0.0) -> Array:
        """Approximately ``(A A' + level + rough * R)^-1``, with R as in `roughness`."""
        if self._has_rows:  # the roughness along the axis, at a middling frequency
            level += 0.3 * _ALONG_THE_AXIS * rough
        added = (level + rough * np.sin(np.linspace(0, np.pi / 2, self._length // 2 + 1)) ** 2).astype(np.float32)
        gains = 1 / (self._eigenvalues + added)
        views = sinogram.reshape(-1, self._bins)
        if self._taper is None:
            return filter_rows(views, self._length, gains).reshape(sinogram.shape)
        return (self._taper * filter_rows(self._taper * views, self._length, gains)).reshape(sinogram.shape)
