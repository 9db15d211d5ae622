"""Off the circle, a row shows no one slice. These say where along the axis the object lies."""

import numpy as np

from ctrecon.estimates.sample import Sample
from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections
from ctrecon.model.rays import Rays, dots
from ctrecon.pipeline.plan import Plan
from ctrecon.runtime.arrays import peak

_MOST_VIEWS = 200
_MOST_BINS = 32
_SIGNIFICANT = 5.0  # times a ray's noise
_FAINT = 0.02  # of the deepest shadow
_STRAYS = 0.005  # of the rays that miss the volume


def _heights(plan: Plan, sample: Projections) -> tuple[Array, Array, Array]:
    """For some rays: the value, the slice at which it passes the axis, and how many it climbs within the field."""
    geometry = plan.geometry
    views = slice(None, None, -(-geometry.views // _MOST_VIEWS))
    bins = np.arange(geometry.bins)[:: -(-geometry.bins // _MOST_BINS)]
    rays = Rays(geometry.vectors()[views], geometry.bins, geometry.rows, geometry.rays_are_parallel)
    points, ways = rays.through(np.tile(bins, len(sample.rows)), np.repeat(list(sample.rows), len(bins)))
    run = np.maximum(dots(ways[..., :2], ways[..., :2]), 1e-12 * dots(ways, ways))
    nearest = points[..., 2] - ways[..., 2] * dots(points[..., :2], ways[..., :2]) / run
    climbs = plan.grid.half_width * np.abs(ways[..., 2]) / np.sqrt(run)
    values = (sample.values * (sample.weights > 0))[views][:, :, bins].reshape(nearest.shape)
    return values, (geometry.middle_slice or 0.0) + nearest / plan.slice_spacing, climbs / plan.slice_spacing


def fullest_slice(plan: Plan, sample: Projections) -> int:
    """The median by attenuation."""
    values, slices, _ = _heights(plan, sample)
    order = np.argsort(slices, axis=None)
    masses = np.cumsum(np.maximum(values, 0).ravel()[order] ** 2 + 1e-300)
    return int(np.clip(round(slices.ravel()[order][np.searchsorted(masses, masses[-1] / 2)]), 0, plan.height - 1))


def lies_within_the_height(plan: Plan, sample: Sample) -> bool:
    """Whether the rays that pass above or below the volume see air. In a flat object every ray may meet it."""
    values, slices, climbs = _heights(plan, sample.projections)
    is_beyond = np.abs(slices - (plan.height - 1) / 2) - climbs > plan.height / 2 - 1
    if not is_beyond.any():
        return bool(np.median(climbs) > plan.height / 2)
    least = max(_SIGNIFICANT * sample.noise, _FAINT * peak(values))
    return bool(np.mean(values[is_beyond] - sample.air > least) < _STRAYS)
