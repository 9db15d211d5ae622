"""Which values should be black and white, when an image is looked at?"""

import math
from typing import NamedTuple

import numpy as np

from ctrecon.formats.binned import block_average
from ctrecon.formats.own_pictures import MARK, png_bytes
from ctrecon.model.arrays import Array

_METAL = 6.5  # times the body's value; bone stays below it
_MOST_METAL = 0.12  # of the body
_ROOM_ABOVE_THE_BODY = 2.5
_MOST_CLIPPED = 0.2  # of the body, which may hold a denser material as well
_WORTH_CLIPPING = 2.0  # times as much contrast in the body
_FAINTEST_BODY = 1e-3  # of the highest value
_SMALLEST_BODY = 0.04  # of the image
_HEADROOM = 0.08
_GREY_OF_THE_BODY = 0.35
_BELOW_AIR = 0.03  # of the body
_LEAST_GAMMA = 0.5  # the broad parts may be no more than haze
_BURNT_OUT = 0.003  # of the brighter pixels
_LARGEST_THUMBNAIL = 640  # pixels a side


class _Body(NamedTuple):
    level: float
    share: float  # of the image


def _broad_parts(image: Array) -> _Body | None:
    side = max(3, min(image.shape) // 24)
    rows, columns = (length // side for length in image.shape)
    if min(rows, columns) < 6:
        return None
    tiles = np.nan_to_num(image[: rows * side, : columns * side]).reshape(rows, side, columns, side).swapaxes(1, 2)
    low, middle = np.quantile(tiles.reshape(rows * columns, -1), [0.25, 0.5], axis=1)
    solid = middle[(low > 0.5 * middle) & (middle > _FAINTEST_BODY * np.nanmax(image))]
    if solid.size <= _SMALLEST_BODY * middle.size:
        return None
    return _Body(float(np.median(solid)), solid.size / middle.size)


def _body_level(image: Array) -> float | None:
    """The value of the broad parts of an image; None if there are none, or if much of it is far brighter."""
    body = _broad_parts(image)
    return body.level if body and np.mean(image > _METAL * body.level) < _MOST_METAL * body.share else None


def grey_range(image: Array, clipped: float = 0.001) -> tuple[float, float]:
    """Black and white for viewing, such that a few outliers do not darken the rest."""
    values = image[np.isfinite(image)]
    if not values.size:
        return 0.0, 1.0
    low, high = np.quantile(values, [clipped, 1 - clipped])
    body = _body_level(image)
    if body and high > _METAL * body:
        matter = values[(values > body / 2) & (values < _METAL * body)]
        of_the_body = max(_ROOM_ABOVE_THE_BODY * body, np.quantile(matter, 1 - _MOST_CLIPPED))
        high = of_the_body if high > _WORTH_CLIPPING * of_the_body else high
        low = max(low, -0.15 * high)  # the dark streaks beside metal would turn air grey
    elif not body and high - low < 0.1 * np.ptp(values):  # the outliers are the object
        low = values.min()
        high = values.max()
    if high <= low:
        high = low + (abs(low) or 1.0)
    return float(low), float(high)


class Window(NamedTuple):
    black: float
    white: float
    gamma: float  # the grey is the value's place between those, to this power


def preview_window(image: Array, given: tuple[float, ...] | None = None) -> Window:
    """For a figure with a colour bar. Dense parts keep their detail, and the gamma lifts a faint body beside them."""
    black, white = grey_range(image)
    body = _broad_parts(image) if np.isfinite(image).any() else None
    brighter = image[image > (black + white) / 2]
    densest = float(np.quantile(brighter, 1 - _BURNT_OUT)) if brighter.size else white
    black, white = given or (black, black + (1 + _HEADROOM) * (max(white, densest) - black))
    if body is None or not 0 < body.level - black < _GREY_OF_THE_BODY * (white - black):
        return Window(black, white, 1.0)
    black = max(black, -_BELOW_AIR * body.level)  # or the gamma would turn air grey
    gamma = math.log(_GREY_OF_THE_BODY) / math.log((body.level - black) / (white - black))
    return Window(black, white, max(gamma, _LEAST_GAMMA))


def as_png(image: Array, clipped: float = 0.001, software: str = MARK) -> bytes:
    low, high = grey_range(image, clipped)
    shades = np.clip(np.nan_to_num((image - low) / (high - low)), 0, 1)
    return png_bytes(np.rint(shades * 255).astype(np.uint8), software)


def thumbnail(image: Array) -> bytes:
    """As PNG, for a notebook. Of a volume, the middle slice."""
    while image.ndim > 2:
        image = image[len(image) // 2]
    factor = -(-max(image.shape) // _LARGEST_THUMBNAIL)
    return as_png(block_average(image, min(factor, len(image)), min(factor, image.shape[1])))
