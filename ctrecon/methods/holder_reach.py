"""How far out a holder lies. The detector's ends see it only in passing, so its shadow there does not tell.

On a grid that is too narrow no image fits that shadow, and its matter piles up along the grid's edge. So coarse images
are fitted on wider and wider discs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from ctrecon.estimates.width import CLEAR_OF_THE_SOURCE, MOST_REACH
from ctrecon.formats.binned import block_average
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import norm
from ctrecon.solvers.cgls import cgls

_MOST_BINS = 48
_MOST_VIEWS = 240
_STEPS = 12
_SMOOTHINGS = 4
_REACHES = 1.15, 1.3, 1.5, MOST_REACH  # in radii of the field of view
_YARDSTICK = 2.5  # too wide to solve on, but it shows what any disc could fit
_CLEARLY = 1.15
_HARMLESS_MISFIT = 0.02  # of the data


def _broad_norm(residual: Array) -> float:
    """Without the finest detail: aliased edges move like something far out, and a wider disc would fit them."""
    for _ in range(_SMOOTHINGS):
        residual = (residual[..., 1:] + residual[..., :-1]) / 2
    return norm(residual)


def _misfit(geometry: Geometry, rays: Array, radius: float) -> float:
    pixel_size = geometry.ray_spacing
    grid = Grid(2 * math.ceil(radius / pixel_size), pixel_size, radius=radius + pixel_size)
    problem = BlockProblem(Conditions(geometry, grid, "fourier", 0.0), Projections.unweighted(rays, range(1)))
    steps = islice(cgls(replace(problem.system, precondition=problem.preconditioner())), _STEPS)
    return min((_broad_norm(residual.reshape(rays.shape)) / problem.data_norm for _, residual in steps), default=0.0)


def holder_radius(sinograms: Sequence[Array], geometry: Geometry, radius: float) -> float:
    """Of the least disc, from this ``radius`` on, that holds what each of the sinograms shows."""
    limit = CLEAR_OF_THE_SOURCE * geometry.source_radius
    wider = [each for each in np.minimum(np.multiply(_REACHES, geometry.field_radius), limit).tolist() if each > radius]
    widest = min(_YARDSTICK * geometry.field_radius, limit)
    factor = math.ceil(geometry.bins / _MOST_BINS)
    views = np.argsort(geometry.angles_deg, kind="stable")[:: math.ceil(geometry.views / _MOST_VIEWS)]
    coarse = geometry.with_views(views).binned(factor, 1)
    noise = np.random.default_rng(0).standard_normal(coarse.data_shape, np.float32)

    @cache
    def misfit_of_noise(radius: float) -> float:
        """A wider disc fits anything better, and the more so the fewer the views are."""
        return _misfit(coarse, noise, radius)

    def is_too_narrow(radius: float, rays: Array, least: float) -> bool:
        by_chance = least * misfit_of_noise(radius) / (misfit_of_noise(widest) or 1.0)
        return _misfit(coarse, rays, radius) > math.hypot(_CLEARLY * by_chance, _HARMLESS_MISFIT)

    for sinogram in sinograms:
        if not wider:
            break
        rays = block_average(sinogram[views, None], 1, factor)
        least = _misfit(coarse, rays, widest)
        while wider and is_too_narrow(radius, rays, least):
            radius = wider.pop(0)
    return radius
