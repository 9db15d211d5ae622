"""Circles at several heights. Filtered back-projection takes each alone, and blends them where they overlap."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.grid import Grid
from ctrecon.model.vector_beam import VectorBeam

_LEAP = 20.0  # times the usual rise from view to view
_LEAST_LEAP = 2.0  # slices
_SEAM = 0.1  # of the distance between two circles
_FEWEST_VIEWS = 8  # of a circle, on average


def circles_of(beam: VectorBeam) -> list[slice]:
    """The runs of views between which the source leaps along the axis; one run on any other orbit."""
    rises = np.abs(np.diff(beam.rays.nearest_on_the_axis()[:, 2]))
    least = max(_LEAP * float(np.median(rises)) if rises.size else 0.0, _LEAST_LEAP * beam.ray_spacing)
    starts = (np.flatnonzero(rises > least) + 1).tolist()
    if _FEWEST_VIEWS * (len(starts) + 1) > beam.views:
        starts = []
    return [slice(start, stop) for start, stop in pairwise([0, *starts, beam.views])]


def blends(beam: VectorBeam, grid: Grid) -> Iterator[tuple[slice, Array]]:
    """Each circle's views, with its share of each slice. The nearest has all, but for a seam halfway to the next."""
    circles = circles_of(beam)
    on_the_axis = beam.rays.nearest_on_the_axis()[:, 2]
    heights = np.array([on_the_axis[views].mean() for views in circles])
    z = (np.array(grid.slices) - beam.middle_slice) * beam.slice_spacing
    order = np.argsort(heights)
    ramps = [
        np.clip((z - (low + high) / 2) / (_SEAM * (high - low) or 1.0) + 0.5, 0, 1)
        for low, high in pairwise(heights[order])
    ]
    for place, (rising, falling) in zip(order, pairwise([np.ones_like(z), *ramps, np.zeros_like(z)]), strict=True):
        yield circles[place], (rising - falling).astype(np.float32)
