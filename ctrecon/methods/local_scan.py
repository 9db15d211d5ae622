"""A region of interest as a scan of its own, which any iterative method solves at the cost of that region.

FBP, with the coarse solve's smooth part, gives the region free of all that lies outside it, and with the scan's own
noise. That image is sharpened by what FBP has blurred, and projected again along just enough parallel rays.
"""

import math
from dataclasses import replace

import numpy as np

from ctrecon.estimates.noise_spectrum import WHITE
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.direct import Halves
from ctrecon.methods.fbp_blur import fbp_blur
from ctrecon.methods.holdout import held_out_views
from ctrecon.methods.support import support_of
from ctrecon.model.angles import even_angles
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.grid import Grid, Region
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.projectors.reuse import reused_projector
from ctrecon.solvers.image_tv import cosine_transform, frequencies

_MARGIN = 10  # pixels about the region, over which its border is felt
_VIEWS_A_PIXEL = 1.4  # of the side, in half a turn
_BLUR = 2.5  # the power of a sinc


def local_region(region: Region) -> Region:
    return region.square(max(region.shape) + 2 * _MARGIN)


def local_geometry(side: int, pixel_size: float) -> ParallelBeam:
    return ParallelBeam(
        even_angles(math.ceil(_VIEWS_A_PIXEL * side)), math.ceil(2**0.5 * side) + 4, bin_width=pixel_size
    )


def local_conditions(conditions: Conditions, region: Region, slices: int, deviation: float) -> Conditions:
    """``conditions`` are those of the true scan, and the ``region`` is counted on their grid."""
    side = len(region.rows)
    pixel_size = conditions.grid.pixel_size
    is_coupled = conditions.is_coupled and slices > 1
    return replace(
        conditions,
        geometry=local_geometry(side, pixel_size),
        grid=Grid(side, pixel_size, slices=range(slices)),
        projector="fourier",
        deviation=deviation,
        spectrum=WHITE,
        given_noise=None,
        truncated=False,
        knowledge=replace(conditions.knowledge, support=None, mask=support_of(conditions, region)),
        coupling=Coupling.PRIOR if is_coupled else Coupling.NONE,
        region=None,
    )


def local_rays(image: Array, true: Conditions) -> Array:
    """Of FBP's image of a square region, which was made under the ``true`` conditions."""
    grid = Grid(image.shape[1], true.grid.pixel_size, slices=range(len(image)))
    along, down, across = frequencies(image.shape)
    blur = fbp_blur(true, _BLUR)
    spectrum = cosine_transform(np.array(image, np.float32))
    spectrum /= blur(np.zeros(1), np.hypot(down, across)).astype(np.float32)
    spectrum /= blur(along, np.zeros(1)).astype(np.float32)
    sharpened = cosine_transform(spectrum, inverse=True)
    return reused_projector(local_geometry(grid.size, grid.pixel_size), grid, "fourier").forward(sharpened)


def trial_rays(halves: Halves, true: Conditions) -> tuple[Array, float]:
    """With their noise's deviation. The views that a trial holds out have noise of their own, as in a true scan."""
    given, unseen = halves.split()
    rays = local_rays(given, true)
    held = held_out_views(local_geometry(given.shape[1], true.grid.pixel_size))
    rays[held] = local_rays(unseen, true)[held]
    return rays, float(np.std(local_rays(halves.noise, true), dtype=np.float64))
