"""How strong an image's rings are, and how sharp its edges."""

import numpy as np
from scipy import ndimage

import ctrecon
from ctrecon.corrections.sorted_stripes import SortedStripes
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


def with_sorting_filter(scan: ctrecon.Scan, plain: ctrecon.Reconstruction) -> Array:
    """The peer: the stripe filter of Vo, Atwood and Drakopoulos, and otherwise as in ``plain``."""
    sinogram = SortedStripes().apply(scan.readings.slab()).values[0] - plain.plan.choices.air
    return ctrecon.reconstruct(sinogram, plain.plan.geometry, corrections=False).image
