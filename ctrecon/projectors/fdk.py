"""Filtered back-projection in a cone (Feldkamp, Davis and Kress, JOSA A 1, 1984), with a fan's weights in each row.

Beyond the detector its outermost rows are repeated. That is exact for an object that goes on unchanged.
"""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.grid import Grid
from ctrecon.projectors.cone_sweep import Sweep
from ctrecon.projectors.fbp import filter_margin, ramp_filtered, ray_weights
from ctrecon.runtime.threads import for_each


def feldkamp(frames: Array, cone: ConeBeam, grid: Grid, truncated: bool, window: str) -> Array:
    """The volume, zero outside the field of view."""
    margin = filter_margin(cone, truncated)
    sweep = Sweep(cone.changed(bins=cone.bins + 2 * margin, center=cone.center + margin), grid, feldkamp=True)
    filtered = sweep.blank_frames()
    in_plane = ray_weights(cone).astype(np.float32)
    cosines = (1 / cone.slants()).astype(np.float32)

    def filter_view(view: int) -> None:
        weighted = frames[view] * cosines * in_plane[view]
        filtered[view, :, sweep.inside] = ramp_filtered(weighted, cone, truncated, window)

    for_each(filter_view, range(cone.views))
    volume = sweep.back_project(filtered)
    volume *= grid.disc(cone.field_radius)
    return volume
