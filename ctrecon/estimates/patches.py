"""Small patches of the mean frame that steps enclose on every side.

A turning object blurs its own edges in the mean over the views. The edge of a bad pixel stays between the same two
pixels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.estimates.pictures import medians_of_three
from ctrecon.estimates.stripes import local_power
from ctrecon.model.arrays import Array

_WIDEST = 16  # pixels, each way
_CLEAR = 6.0  # deviations of the steps nearby, which hold the noise and the spread of the good pixels' gains
_SLIGHT = 0.02  # of the shadow's height
_IN_THE_FLAT = 0.1  # the least step in the flat's logarithm that closes a patch
_APART = 5  # lines
_NEXT_LEVEL = 2.0
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Patch:
    """All indices are into the flattened frame. Its border is a list of pairs of neighbours."""

    pixels: Array
    inner: Array
    outer: Array
    steps: Array  # in the mean frame, from outer to inner, beyond the slope there
    is_in_flat: bool = False  # steps enclose it there too

    @property
    def height(self) -> float:
        return float(np.median(np.abs(self.steps)))

    @property
    def is_across(self) -> Array:
        """For each pair, whether it lies within one row."""
        return np.abs(self.inner - self.outer) == 1

    def with_pairs(self, chosen: Array) -> "Patch":
        return replace(self, inner=self.inner[chosen], outer=self.outer[chosen], steps=self.steps[chosen])


def steps_across(frame: Array) -> Array:
    """From each bin to the next, less the median of the five differences around: a slope has none."""
    slopes = np.diff(frame)
    padded = np.pad(slopes, ((0, 0), (2, 2)), mode="reflect")
    first, second, third, fourth = (padded[:, start : start + slopes.shape[1]] for start in (0, 1, 3, 4))
    low = np.maximum(np.minimum(first, second), np.minimum(third, fourth))
    high = np.minimum(np.maximum(first, second), np.maximum(third, fourth))
    return slopes - np.clip(slopes, np.minimum(low, high), np.maximum(low, high))


def _least_steps(frame: Array, slight: float) -> Array:
    """That count, from each bin to the next. Behind a thick object the noise is far stronger."""
    bends = np.pad(np.diff(frame, 2), ((0, 0), (1, 0)), mode="edge")
    # Patches may crowd one line, but hardly those on both sides of it.
    powers = np.pad(local_power(bends, 1), ((_APART, _APART), (0, 0)), mode="reflect")
    lines = np.stack([powers[: -2 * _APART], powers[_APART:-_APART], powers[2 * _APART :]])
    return np.maximum(_CLEAR * np.sqrt(medians_of_three(np.moveaxis(lines, 0, -1))[..., 0] / 3), slight)


def _in_least_steps(frame: Array, steps: tuple[Array, Array], slight: float) -> tuple[Array, Array]:
    """Each direction has its own, since the rows of a stack may be unrelated."""
    return np.abs(steps[0]) / _least_steps(frame, slight), np.abs(steps[1]) / _least_steps(frame.T, slight).T


def _has_a_corner(across: Array, along: Array) -> bool:
    return bool(((across[1:] | across[:-1]) & (along[:, 1:] | along[:, :-1])).any())


def _enclosed(across: Array, along: Array) -> Iterator[tuple[Array, Array]]:
    """The rows and the bins of each small region, where those flags part a pixel from the next."""
    from scipy import ndimage

    joined = np.zeros((2 * len(across) - 1, 2 * along.shape[1] - 1), bool)
    joined[::2, ::2] = True
    joined[::2, 1::2] = ~across
    joined[1::2, ::2] = ~along
    labels = ndimage.label(joined)[0][::2, ::2]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if all(
            side.stop - side.start <= min(_WIDEST, whole // 3) for side, whole in zip(box, labels.shape, strict=True)
        ):
            rows, bins = np.nonzero(labels[box] == label)
            yield rows + box[0].start, bins + box[1].start


def _with_border(rows: Array, bins: Array, across: Array, along: Array, first_row: int) -> Patch:
    height, width = len(across), along.shape[1]
    own = set(zip(rows.tolist(), bins.tolist(), strict=True))
    pairs = []
    steps = []
    for row, column in sorted(own):
        for down, right in (0, 1), (0, -1), (1, 0), (-1, 0):
            other = row + down, column + right
            if other not in own and 0 <= other[0] < height and 0 <= other[1] < width:
                pairs.append((row * width + column, other[0] * width + other[1]))
                steps.append(-(down + right) * (along if down else across)[min((row, column), other)])
    inner, outer = np.array(pairs).T + first_row * width
    return Patch((rows + first_row) * width + bins, inner, outer, np.array(steps))


def _steps(frame: Array) -> tuple[Array, Array]:
    return steps_across(frame), steps_across(frame.T).T


def _patches_of_some_rows(mean: Array, beam: Array | None, slight: float, first_row: int) -> Iterator[Patch]:
    steps = _steps(mean)
    across, along = _in_least_steps(mean, steps, slight)
    level = 1.0
    while _has_a_corner(across > level, along > level):
        yield from (_with_border(*own, *steps, first_row) for own in _enclosed(across > level, along > level))
        level *= _NEXT_LEVEL
    if beam is None:
        return
    flat = np.log(np.nan_to_num(beam).clip(1e-30)).astype(np.float32)
    across, along = (sizes > 1 for sizes in _in_least_steps(flat, _steps(flat), _IN_THE_FLAT))
    for own in _enclosed(across, along) if _has_a_corner(across, along) else ():
        patch = _with_border(*own, *steps, first_row)
        if patch.steps.min() < -slight:
            yield replace(patch, is_in_flat=True)


def enclosed_patches(mean: Array, beam: Array | None) -> list[Patch]:
    """At every height of step, so they may overlap. ``beam`` is the flat above the dark.

    A pixel that is stuck in the flats too reads as air, and only the flat parts it from the air beside the object.
    """
    slight = _SLIGHT * float(np.ptp(np.quantile(mean[::2, ::2], [0.02, 0.98])))
    if not slight > 0:
        return []
    patches: dict[bytes, Patch] = {}
    for start in range(0, len(mean), _ROWS_AT_ONCE):
        rows = slice(max(start - _WIDEST, 0), start + _ROWS_AT_ONCE + 2 * _WIDEST)
        for patch in _patches_of_some_rows(mean[rows], None if beam is None else beam[rows], slight, rows.start):
            if start <= patch.pixels[0] // mean.shape[1] < start + _ROWS_AT_ONCE:
                patches[patch.pixels.tobytes()] = patch
    return list(patches.values())
