from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

import ctrecon
from common import error
from cones import SOLIDS
from ctrecon.model.grid import Region
from ctrecon.projectors.fbp_filter import RowFilter, ray_weights
from ctrecon.projectors.fdk import Feldkamp, feldkamp
from ctrecon.projectors.fdk_tiles import LAYER
from ctrecon.runtime.vectors import LANES


def far_cone(views, arc=360, **options):
    return ctrecon.ConeBeam(ctrecon.even_angles(views, arc), 72, 40, 420, 420, **options)


def plain_fdk(frames, cone, grid):
    """Every view, by bilinear interpolation at each voxel's own place."""
    ramp = RowFilter(cone, False, "ramp")
    x, y = grid.coordinates()
    heights = (np.array(grid.slices) - cone.center_row)[:, None, None]
    volume = np.zeros(grid.shape)
    for frame, weights, angle in zip(frames, ray_weights(cone), np.deg2rad(cone.angles_deg), strict=True):
        scale = 1 / (1 + (y * np.cos(angle) - x * np.sin(angle)) / cone.source_distance)
        bins = cone.center + ramp.margin + scale * (x * np.cos(angle) + y * np.sin(angle))
        places = np.broadcast_arrays(cone.center_row + scale * heights, bins)
        filtered = ramp.filtered(frame * weights / cone.slants())
        volume += scale**2 * map_coordinates(filtered, places, order=1, mode="nearest")
    return volume * grid.disc(cone.field_radius)


def test_a_layer_is_one_vector():
    assert LAYER == LANES


@pytest.mark.parametrize(
    "cone",
    [far_cone(60, center=33.2, center_row=8.4), far_cone(520, center=37.7), far_cone(330, 215)],
    ids=["each view", "merged", "merged, on a short arc"],
)
def test_the_tiles_sum_as_plain_back_projection_does(cone):
    # Soft, as a detector's are: the aliasing of exact edges depends on how they are interpolated.
    frames = gaussian_filter(SOLIDS["long"].scan(cone), (0, 1, 1))
    grid = replace(cone.grid(), slices=range(22, 29))
    assert error(feldkamp(frames, cone, grid, False, "ramp"), plain_fdk(frames, cone, grid)) < 0.01


@pytest.mark.parametrize("views", [50, 510])
def test_a_voxel_depends_on_neither_its_region_nor_its_slab_nor_the_batches(views):
    cone = far_cone(views)
    frames = SOLIDS["long"].scan(cone)
    whole = feldkamp(frames, cone, cone.grid(), False, "ramp")
    total = Feldkamp(
        cone, replace(cone.grid(), slices=range(17, 24)), Region(range(9, 30), range(41, 70)), False, "ramp"
    )
    for batch in np.array_split(np.random.default_rng(0).permutation(views), 3):
        total.add(batch, lambda receive, batch=batch: receive(slice(None), frames[batch]))
    assert error(total.volume(), whole[17:24, 9:30, 41:70]) < 1e-5
