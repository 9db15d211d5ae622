"""Any image as a phantom."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.table import make_projector


def fit_image(image: Array, size: int | None = None) -> Array:
    """The image in the middle of a square of zeros, averaged or interpolated to ``size`` pixels a side."""
    side = max(image.shape)
    square = np.pad(image, [((side - length) // 2, (side - length + 1) // 2) for length in image.shape])
    if size in (None, side):
        return square
    from skimage.transform import resize_local_mean

    return resize_local_mean(square, (size, size), preserve_range=True)


def project_image(image: Array, geometry: Geometry) -> Array:
    """The sinogram of any image, by ray-pixel lengths at the image's own resolution.

    Parameters
    ----------
    image : ndarray, shape (rows, columns)
        Attenuation per unit of the geometry's ``bin_width``. Its longer side spans the detector's field of view.
    geometry : ParallelBeam or FanBeam

    Returns
    -------
    ndarray, shape (views, bins)

    Examples
    --------
    >>> import ctrecon, numpy
    >>> ctrecon.project_image(numpy.ones((4, 4)), ctrecon.ParallelBeam([0], bins=4)).tolist()
    [[4.0, 4.0, 4.0, 4.0]]
    """
    geometry.require_one_row()
    square = fit_image(np.asarray(image, np.float64))
    return make_projector(geometry, geometry.grid(len(square)), "lengths").forward(square[None])[:, 0]
