"""The built-in priors. Each keeps the volume within ``limits``, the lower and the upper bound of a slice."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.solvers.primal_dual import Prior

EdgeMetric = tuple[tuple[float, float], tuple[float, float]]
ISOTROPIC: EdgeMetric = ((1.0, 0.0), (0.0, 1.0))

_PATCH_THRESHOLD = 0.7  # of sigma: the best compromise over a clinical slice and a photograph


def total_variation(slices: int, limits: Array, metric: EdgeMetric, closeness: float, inner_steps: int) -> Prior:
    """The proximal map of ``sigma * sum |metric @ grad x|``, a slice being zero outside its borders.

    ``closeness`` is a pixel's width over the slices' spacing. Each call starts from the edges that the last one found.
    """
    from ctrecon.solvers.tv_kernels import denoise
    from ctrecon.solvers.tv_volume import DUAL_TYPE, denoise_volume

    lower, upper = limits
    matrix = np.array(metric, limits.dtype)
    rows, columns = lower.shape
    if slices == 1:
        edges = np.zeros((2, rows + 1, columns + 1), limits.dtype)
        return lambda volume, sigma: denoise(volume[0], sigma, lower, upper, matrix, edges, inner_steps)[None]
    edges = np.zeros((3, slices, rows + 1, columns + 1), DUAL_TYPE)
    return lambda volume, sigma: denoise_volume(volume, sigma, limits, matrix, closeness, edges, inner_steps)


def patch_shrinkage(limits: Array) -> Prior:
    """It shrinks the cosine transform of every small patch, and minimises nothing that is known."""
    from ctrecon.solvers.patch_kernels import shrink_patches

    return lambda volume, sigma: np.clip(shrink_patches(volume, _PATCH_THRESHOLD * sigma), *limits)
