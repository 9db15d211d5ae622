"""Which value parts air from material in an image?"""

from ctrecon.model.arrays import Array


def find_threshold(image: Array) -> float:
    """Otsu's threshold, moved to halfway between the two classes, since any place in an empty gap is as good to it."""
    from skimage.filters import threshold_otsu

    above = image > threshold_otsu(image)
    if not above.any():
        return float(image.max())
    return float(image[above].mean() + image[~above].mean()) / 2
