"""How well a cone sees each voxel. Near its first and last row, a voxel is on the detector in some views only."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid

_MOST_VIEWS = 64
_AT_THE_EDGE = 0.6
_TAPERED = 0.55  # of the slices that the outermost ray climbs, from the axis to the rim


def coverage(cone: ConeBeam, grid: Grid) -> Array:
    """The share of the views in which each voxel lies between the outermost rows."""
    count = len(grid.slices)
    x, y = grid.coordinates()
    columns = np.arange(grid.size**2)
    angles = np.deg2rad(np.sort(cone.angles_deg))[:: -(-cone.views // _MOST_VIEWS)]
    changes = np.zeros((count + 2, columns.size), np.float32)  # from slice to slice
    for angle in angles:
        depth = 1 + (y * np.cos(angle) - x * np.sin(angle)).ravel() / cone.source_distance
        for edge, sign in (-0.5, 1), (cone.rows - 0.5, -1):
            place = cone.center_row + (edge - cone.center_row) * depth - grid.slices[0] + 0.5
            beyond, whole = np.modf(np.clip(place, 0, count))
            changes[whole.astype(int), columns] += sign * (1 - beyond)
            changes[whole.astype(int) + 1, columns] += sign * beyond
    for place in range(1, count):
        changes[place] += changes[place - 1]
    changes /= angles.size
    return changes[:count].reshape(grid.shape)


def edge_taper(cone: ConeBeam, grid: Grid) -> Array:
    """For each row, about the root of the coverage along its rays; ``(rows, 1)``."""
    rows = np.arange(cone.rows)
    spreads = np.abs(rows[[0, -1]] - cone.center_row) * grid.half_width / cone.source_distance
    first, last = _TAPERED * spreads + 1
    inwards = np.minimum(np.minimum(rows / first, rows[::-1] / last), 1)
    return (_AT_THE_EDGE + (1 - _AT_THE_EDGE) * inwards).astype(np.float32)[:, None]
