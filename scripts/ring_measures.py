"""How strong an image's rings are, and how sharp its edges."""

import numpy as np
from scipy import ndimage

import ctrecon
from ctrecon.model.arrays import Array


def ring_strength(image: Array) -> float:
    """The deviation of the mean over each circle about the axis from the running median of nine such means."""
    middle = (len(image) - 1) / 2
    radii = np.arange(3, 0.45 * len(image))[:, None]
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    means = ndimage.map_coordinates(image, middle + radii * [[np.sin(angles)], [np.cos(angles)]], order=1).mean(axis=1)
    return float(np.std(means - ndimage.median_filter(means, 9)))


def sharpness(image: Array) -> float:
    """The slope that the steepest half percent of the pixels exceed."""
    return float(np.quantile(ndimage.gaussian_gradient_magnitude(image, 1.0), 0.995))


def _remove_stripes(sinogram: Array) -> Array:
    """The sorting method of Vo, Atwood and Drakopoulos (Optics Express 26, 2018).

    Sorted by value, neighbouring columns are nearly alike, so a column's offset from their median is the detector's
    fault at that intensity. The offsets are averaged over bands of ranks, which keeps the object's detail out of them.
    """
    views, bins = sinogram.shape
    order = np.argsort(sinogram, axis=0)
    bands = np.array_split(np.take_along_axis(sinogram, order, axis=0), max(1, min(24, views // 12)))
    levels = np.stack([band.mean(axis=0) for band in bands])
    offsets = levels - ndimage.median_filter(levels, (1, 2 * max(3, bins // 60) + 1), mode="nearest")
    correction = np.empty_like(sinogram)
    np.put_along_axis(correction, order, np.repeat(offsets, [len(band) for band in bands], axis=0), axis=0)
    return sinogram - correction


def with_sorting_filter(scan: ctrecon.Scan, plain: ctrecon.Reconstruction) -> Array:
    """The peer: the stripe filter of Vo, Atwood and Drakopoulos, and otherwise as in ``plain``."""
    sinogram = _remove_stripes(scan.readings.projections().values[:, 0]) - plain.report()["choices"]["air"]
    return ctrecon.reconstruct(sinogram, plain.plan.geometry, corrections=False).image
