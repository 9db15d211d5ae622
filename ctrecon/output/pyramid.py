"""Ever coarser copies of a volume, by which a viewer opens a large one quickly."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ctrecon.model.arrays import Array

LARGEST_TOP = 512  # voxels a side of the coarsest level, which is the one that napari shows in three dimensions


@dataclass(frozen=True)
class Level:
    shape: tuple[int, ...]
    factors: tuple[int, ...]  # of the finest voxels in one of these, along each axis


def coarser_levels(shape: Sequence[int], voxel_size: Sequence[float]) -> list[Level]:
    """Each halves the one before. Slices are merged only as far as that keeps the voxels nearly cubes."""
    levels = [Level(tuple(shape), (1, 1, 1))]
    while max(levels[-1].shape) > LARGEST_TOP:
        finer = levels[-1]
        pitch, pixel, _ = np.multiply(voxel_size, finer.factors)
        steps = (2 if finer.shape[0] > 1 and pitch < 2**0.5 * pixel else 1, 2, 2)
        sides = tuple(-(-length // step) for length, step in zip(finer.shape, steps, strict=True))
        levels.append(Level(sides, tuple(factor * step for factor, step in zip(finer.factors, steps, strict=True))))
    return levels[1:]


def _halved(image: Array) -> Array:
    even = np.pad(image.astype(np.float32, copy=False), [(0, length % 2) for length in image.shape], mode="edge")
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / np.float32(4)


def coarser_slices(slices: Iterable[Array], merges_slices: bool) -> Iterator[Array]:
    """Those of the next level: means over blocks."""
    halved = map(_halved, slices)
    for image in halved:
        yield (image + next(halved, image)) / np.float32(2) if merges_slices else image
