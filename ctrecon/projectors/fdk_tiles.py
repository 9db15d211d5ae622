"""How FDK cuts a volume into tiles, and the memory that it takes. Planning asks this, so it loads no compiler."""

import math

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.projectors.fbp_filter import filter_margin

LAYER = 16  # slices: the kernels' vector
_FEWEST_TO_MERGE = 500  # views in a full turn; fewer would not average out the second interpolation
_BATCH_SHARE = 0.2
_LEAST_BATCH_BYTES = 2e7
_FEWEST_VIEWS_A_BATCH = 56
_MOST_VIEWS_A_BATCH = 256
_LARGEST_SIDE = 32  # of a tile
_SIDES_TO_THE_SOURCE = 24  # at least, since a layer's slices share one offset between the rows


def _tile_side(source: float, radius: float) -> int:
    """Both in pixels."""
    largest = np.clip((source - radius) / _SIDES_TO_THE_SOURCE, 1, _LARGEST_SIDE)
    return 2 ** int(math.log2(largest))


def _covering(indices: range, origin: int, step: int) -> range:
    """From and to the nearest multiples of ``step``, counted from ``origin``."""
    return range(indices.start - (indices.start - origin) % step, indices.stop + (origin - indices.stop) % step)


def covered_by_tiles(cone: Geometry, grid: Grid, region: Region) -> tuple[int, range, Region]:
    """The side of the tiles, and the slices and the region that whole tiles cover."""
    assert cone.center_row is not None
    side = _tile_side(cone.source_radius / grid.pixel_size, cone.field_radius / grid.pixel_size)
    slices = _covering(grid.slices, math.ceil(cone.center_row - 1e-6), LAYER)
    return side, slices, Region(*(_covering(own, grid.size // 2, side) for own in (region.rows, region.columns)))


def sums_bytes(cone: Geometry, grid: Grid, region: Region) -> int:
    _, slices, held = covered_by_tiles(cone, grid, region)
    return 4 * len(slices) * math.prod(held.shape)


def filtered_view_bytes(cone: Geometry) -> int:
    return 4 * cone.rows * (cone.bins + 2 * filter_margin(cone))


def views_a_batch(cone: Geometry, grid: Grid, region: Region) -> int:
    """Each batch passes over all the sums, so the more of those, the more memory a batch is worth."""
    room = max(_BATCH_SHARE * sums_bytes(cone, grid, region), _LEAST_BATCH_BYTES)
    return min(max(int(room / filtered_view_bytes(cone)), _FEWEST_VIEWS_A_BATCH), _MOST_VIEWS_A_BATCH, cone.views)


def feldkamp_bytes(cone: Geometry, grid: Grid, region: Region) -> tuple[int, int]:
    """What the sums take; and what is held beside them, until they are a volume."""
    _, _, held = covered_by_tiles(cone, grid, region)
    batch = views_a_batch(cone, grid, region) * filtered_view_bytes(cone)
    one_layer = (4 * LAYER + 16) * math.prod(held.shape)
    return sums_bytes(cone, grid, region), max(batch, one_layer) + 4 * cone.views * cone.bins


def merges_views(cone: Geometry) -> bool:
    return cone.views * 360 >= _FEWEST_TO_MERGE * covered_arc(cone.angles_deg)[1]
