"""The weights of filtered back-projection off the circle: each ray's share of its line, and of the turn.

In laminography the ramp filter scales with the cosine of the climb (Lauritsch and Härer, Proc. SPIE 3338, 1998). On a
helix a ray shares with those that pass its midpoint half a turn, a whole turn and so on away, as far as they are on
the detector. On any other orbit the same weights are an approximation.
"""

import math

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.rays import Rays, unit_vectors
from ctrecon.model.vector_beam import VectorBeam, as_vectors
from ctrecon.projectors.fbp_filter import ray_weights, view_shares
from ctrecon.projectors.stacked_scans import circles_of

_LEAST_TRAVEL = 0.02  # of the detector's height, in a turn
_STRAY = 0.02  # of the detector's height: by more, the views are not those of a helix or of laminography
_TAPERED_DEGREES = 20.0


def _travel(beam: VectorBeam) -> tuple[float, float]:
    """The rise in a turn, and the most by which a view's height differs from that; both over the detector's height."""
    heights = beam.rays.nearest_on_the_axis()[:, 2] * beam.magnification / (beam.rows * beam.row_height)
    powers = np.vander((beam.angles_deg - beam.angles_deg.mean()) / 360, 2)
    fit = np.linalg.lstsq(powers, heights)[0]
    return float(fit[0]), float(np.abs(heights - powers @ fit).max())


def has_exact_weights(geometry: Geometry) -> bool:
    beam = as_vectors(geometry, geometry.rows, geometry.bin_width)
    return all(_is_a_screw(beam.with_views(views)) for views in circles_of(beam))


def _is_a_screw(beam: VectorBeam) -> bool:
    """Whether each view is the first one, turned about z and raised in proportion."""
    rays = beam.rays
    climbs = rays.central[:, 2]
    leans = unit_vectors(rays.across)[:, 2]
    return max(_travel(beam)[1], float(np.ptp(climbs)), float(np.abs(leans).max()) / 4) < _STRAY


def _smooth_step(places: Array) -> Array:
    return np.sin(np.pi / 2 * np.clip(places, 0, 1)) ** 2


class OrbitWeights:
    def __init__(self, beam: VectorBeam) -> None:
        self._beam = beam
        self._pitch, _ = _travel(beam)
        self._is_a_helix = abs(self._pitch) > _LEAST_TRAVEL and np.ptp(beam.angles_deg) > 180
        if self._is_a_helix:
            self._in_plane = view_shares(beam.angles_deg, np.ptp(beam.angles_deg) * (1 + 1 / beam.views))[
                :, None
            ] * np.cos(beam.fan_angles())
        elif beam.parallel and np.abs(beam.rays.central[:, 2]).max() > _STRAY:  # opposite views then differ
            self._in_plane = view_shares(beam.angles_deg, 360)[:, None] * max(
                0.5, 180 / max(np.ptp(beam.angles_deg), 180)
            )
        else:
            self._in_plane = ray_weights(beam.plane)

    def _trust(self, angles: Array, bins: Array, heights: Array) -> Array:
        """``heights`` are from the detector's middle, over its height."""
        beam = self._beam
        from_the_ends = np.minimum(angles - beam.angles_deg.min(), beam.angles_deg.max() - angles) + 1
        from_the_sides = np.minimum(bins + 0.5, beam.bins - 0.5 - bins) / (0.05 * beam.bins)
        on_the_rows = _smooth_step(1 - 2 * np.abs(heights))
        return _smooth_step(from_the_ends / _TAPERED_DEGREES) * _smooth_step(from_the_sides) * on_the_rows

    def _shares_on_a_helix(self, view: int) -> Array:
        beam = self._beam
        angle = beam.angles_deg[view]
        bins = np.arange(beam.bins)
        heights = ((np.arange(beam.rows) - (beam.rows - 1) / 2) / beam.rows)[:, None]
        fan_angles = beam.fan_angles()
        farther = np.cos(fan_angles) ** -2  # a ray's midpoint is nearer to the source than the axis is
        turns = math.ceil(min(1 / abs(self._pitch), np.ptp(beam.angles_deg) / 360)) + 1
        total = np.zeros((beam.rows, beam.bins))
        for turn in range(-turns, turns + 1):
            for later, own_bins in (
                (360.0 * turn, bins),
                (360.0 * turn + 180 + 2 * np.rad2deg(fan_angles), 2 * beam.center - bins),
            ):
                total += self._trust(angle + later, own_bins, heights - self._pitch * later / 360 * farther)
        return np.divide(self._trust(angle, bins, heights), total, out=np.zeros_like(total), where=total > 0)

    def of_view(self, view: int) -> Array:
        """``(rows, bins)``."""
        beam = self._beam
        rays = Rays(beam.rays.vectors[view : view + 1], beam.bins, beam.rows, beam.parallel)
        axis_ray = unit_vectors(rays.first if beam.parallel else rays.nearest_on_the_axis() - rays.first)[0]
        weights = np.hypot(*axis_ray[:2]) * self._in_plane[view] / beam.slants()
        return (weights * self._shares_on_a_helix(view) if self._is_a_helix else weights).astype(np.float32)
