"""How each view of a free orbit sees the planes of a volume.

A view takes the planes across the axis that is nearest to its central ray. Seen from the source, each is a scaled and
shifted copy of a reference plane, in which its intermediate image lies, with a pixel for each voxel.
"""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.grid import Grid
from ctrecon.model.rays import dots
from ctrecon.model.vector_beam import VectorBeam

# The numbers of a view. A pixel at q of the reference plane lies at (1 + SPREAD d) q + SHEAR d, d planes further on.
REFERENCE, SPREAD, SHEAR_A, SHEAR_B, FIRST_A, FIRST_B, LENGTH_A, LENGTH_B = range(8)
LEAST_SCALE = 0.05  # planes nearer to the source than this share of the reference's distance are left out
ORDERS = (0, 1, 2), (1, 0, 2), (2, 0, 1)  # of a volume's axes, as planes, a and b
_RIM = 3  # pixels, for the cubic interpolation


@dataclass(frozen=True, eq=False)
class ViewGroup:
    """The views that take the same planes. The matrices act on ``(bin, row, 1)``."""

    order: tuple[int, int, int]
    indices: Array
    views: Array  # (count, 8)
    homographies: Array  # to a and b in the image, times the third entry: how many planes the ray's way advances
    ways: Array  # to that way, in the unit of length
    depths: Array  # what the third entry of the inverse is multiplied by, for the depth over the detector's


def _in_voxels(beam: VectorBeam, grid: Grid) -> tuple[Array, Array]:
    """The vectors as slice, row and column, ``(views, 4, 3)``; and the lengths of those three steps."""
    steps = np.array([beam.slice_spacing, -grid.pixel_size, grid.pixel_size])
    origin = np.array([beam.middle_slice - grid.slices[0], grid.axis_index, grid.axis_index])
    vectors = beam.vectors().reshape(-1, 4, 3)[..., ::-1] / steps
    vectors[:, slice(1, 2) if beam.parallel else slice(0, 2)] += origin
    return vectors, steps


def _image_bounds(views: Array, homographies: Array, shape: Array, rows: int, reach: tuple[float, float]) -> None:
    """Fill in the part of the reference plane that both the detector and the volume's shadow cover."""
    corners = np.array([[column, row, 1.0] for column in reach for row in (-1, rows)])
    mapped = corners @ homographies.swapaxes(1, 2)
    is_bounded = (mapped[..., 2] > 0).all(axis=1)[:, None]
    places = mapped[..., :2] / np.where(mapped[..., 2:] > 0, mapped[..., 2:], 1)
    low = np.where(is_bounded, places.min(axis=1), -np.inf)
    high = np.where(is_bounded, places.max(axis=1), np.inf)

    depths = np.array([0, shape[0] - 1]) - views[:, REFERENCE, None]
    spread = views[:, SPREAD, None]
    scales = 1 + spread * depths
    depths = np.where(scales < LEAST_SCALE, (LEAST_SCALE - 1) / np.where(spread == 0, 1, spread), depths)
    scales = np.maximum(scales, LEAST_SCALE)[..., None]
    offsets = depths[..., None] * views[:, None, SHEAR_A : SHEAR_B + 1]
    low = np.floor(np.maximum(low, ((-1 - offsets) / scales).min(axis=1))) - _RIM
    high = np.ceil(np.minimum(high, ((shape[1:] - offsets) / scales).max(axis=1))) + _RIM
    views[:, FIRST_A : FIRST_B + 1] = low
    views[:, LENGTH_A : LENGTH_B + 1] = (high - low + 1) * (high > low).all(axis=1, keepdims=True)


def _group(beam: VectorBeam, grid: Grid, order: tuple[int, int, int], indices: Array, margin: int) -> ViewGroup:
    vectors, steps = _in_voxels(beam, grid)
    first, middle, across, up = vectors[indices][..., order].swapaxes(0, 1)
    shape = np.array(grid.shape)[list(order)]
    corner = middle - (beam.bins - 1) / 2 * across - (beam.rows - 1) / 2 * up
    points = np.stack([across, up, corner], axis=2)
    constant = first[:, :, None] * [0, 0, 1]
    ways = constant if beam.parallel else points - constant
    central = first if beam.parallel else middle - first

    views = np.zeros((len(indices), 8))
    to_the_middle = (shape - 1) / 2 - (middle if beam.parallel else first)
    along = dots(to_the_middle, central) / dots(central, central)
    if beam.parallel:
        views[:, REFERENCE] = middle[:, 0] + along * central[:, 0]
        shears = central[:, 1:] / central[:, :1]
        places = points[:, 1:] + shears[:, :, None] * (views[:, REFERENCE, None] * [0, 0, 1] - points[:, 0])[:, None]
        places *= central[:, :1, None]
        depth = np.ones(len(indices))
    else:
        depth = np.maximum(along, 1 / np.abs(central[:, 0])) * central[:, 0]
        views[:, REFERENCE] = first[:, 0] + depth
        views[:, SPREAD] = 1 / depth
        shears = -first[:, 1:] / depth[:, None]
        places = first[:, 1:, None] * ways[:, :1] + depth[:, None, None] * ways[:, 1:]
    views[:, SHEAR_A : SHEAR_B + 1] = shears
    homographies = np.concatenate([places, ways[:, :1]], axis=1) * np.sign(central[:, :1, None])

    _image_bounds(views, homographies, shape, beam.rows, (-1 - margin, beam.bins + margin))
    homographies[:, :2] -= views[:, FIRST_A : FIRST_B + 1, None] * homographies[:, 2:]
    depths = np.abs(central[:, 0] if beam.parallel else depth)
    return ViewGroup(order, indices, views, homographies, ways * steps[list(order), None], depths)


def view_groups(beam: VectorBeam, grid: Grid, margin: int = 0) -> list[ViewGroup]:
    """The images reach ``margin`` bins beyond the detector."""
    vectors, _ = _in_voxels(beam, grid)
    central = vectors[:, 0] if beam.parallel else vectors[:, 1] - vectors[:, 0]
    nearest = np.abs(central).argmax(axis=1)
    chosen = ((order, np.flatnonzero(nearest == axis)) for axis, order in enumerate(ORDERS))
    return [_group(beam, grid, order, indices, margin) for order, indices in chosen if indices.size]
