"""Total variation for an image that is blurred, and whose noise has a known spectrum.

It minimises ``|B x - f|^2 / 2 + weight * TV(x)``, with each frequency of the misfit divided by the noise's power there.
The steps are ADMM's. The cosine transform makes the blur, the noise and the differences diagonal at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.runtime.fft import fast_length
from ctrecon.runtime.threads import for_each

HALO = 8  # voxels about a block, beyond which its edges are not felt
STEPS = 10
BLOCK_SIDE = 96  # of a block, with its halo
_SIDE_OF_A_PICTURE = 256
_PENALTY = 0.4  # times the weight

# From frequencies along the axis and across it, in cycles a voxel, to a gain or a power.
Spectrum = Callable[[Array, Array], Array]


def cosine_transform(block: Array, inverse: bool = False) -> Array:
    """Orthonormal. The block is overwritten."""
    from scipy import fft

    axes = (1, 2) if len(block) == 1 else None
    return (fft.idctn if inverse else fft.dctn)(block, axes=axes, norm="ortho", overwrite_x=True)


def frequencies(shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Of the cosine transform, as arrays that broadcast."""
    along, down, across = np.ix_(*(np.arange(length, dtype=np.float32) / (2 * length) for length in shape))
    return along, down, across


@dataclass(frozen=True, eq=False)
class ImageTv:
    blur: Spectrum
    noise: Spectrum  # a power of about 1, in units of the `deviation`
    deviation: float
    weight: float  # likewise
    closeness: float = 1.0  # a pixel's width over the slices' spacing

    @cached_property
    def _known_gains(self) -> dict[tuple[int, ...], list[Array]]:
        return {}

    def _gains(self, shape: tuple[int, ...]) -> list[Array]:
        """The blur; and what the image and the pull of the edges each add to the next iterate."""
        if shape not in self._known_gains:
            along, down, across = frequencies(shape)
            radial = np.hypot(down, across)
            blur = self.blur(along, radial)
            trust = blur / self.noise(along, radial)
            in_plane = np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2
            differences = 4 * (in_plane + (self.closeness * np.sin(np.pi * along)) ** 2)
            total = blur * trust + self._penalty * differences
            gains = blur, trust / total, self._penalty / total
            self._known_gains[shape] = [gain.astype(np.float32) for gain in gains]
        return self._known_gains[shape]

    @property
    def _penalty(self) -> float:
        return _PENALTY * self.weight

    def _solved(self, block: Array) -> Array:
        """The cosine transform of x, in units of the deviation."""
        from ctrecon.solvers.image_tv_kernels import shrink_edges

        _, of_image, of_pull = self._gains(block.shape)
        from_the_image = cosine_transform(np.multiply(block, 1 / self.deviation, dtype=np.float32, order="C"))
        from_the_image *= of_image
        state = np.zeros((*block.shape[:2], 3, block.shape[2]), np.float32)
        pull = np.empty(block.shape, np.float32)
        numbers = np.float32(self.closeness), np.float32(self.weight / self._penalty)
        spectrum = from_the_image.copy()
        for _ in range(STEPS):
            x = cosine_transform(spectrum, inverse=True)
            shrink_edges(x, *numbers, state, pull)
            spectrum, pull = cosine_transform(pull), x
            spectrum *= of_pull
            spectrum += from_the_image
        return spectrum

    def denoised(self, block: Array) -> Array:
        return cosine_transform(self._solved(block), inverse=True) * np.float32(self.deviation)

    def predicted(self, block: Array) -> Array:
        """The cosine transform of the denoised block, blurred as the given one is."""
        blur, _, _ = self._gains(block.shape)
        return self._solved(block) * blur * np.float32(self.deviation)

    def denoise(self, volume: Array, advance: Callable[[int], None] | None = None) -> None:
        """In place, by overlapping blocks. Two strips of them are held at a time; ``advance`` is told their rows."""
        side = BLOCK_SIDE if len(volume) > 1 else _SIDE_OF_A_PICTURE
        along, down, across = (_cuts(length, side) for length in volume.shape)
        finished: tuple[slice, Array] | None = None
        for rows in down:
            strip = np.zeros_like(volume[:, rows.own], order="C")

            def denoise_block(place: tuple[_Cut, _Cut], rows: _Cut = rows, strip: Array = strip) -> None:
                slices, columns = place
                block = volume[slices.read, rows.read, columns.read]
                if block.any():
                    strip[slices.own, :, columns.own] = self.denoised(block)[slices.kept, rows.kept, columns.kept]

            for_each(denoise_block, list(product(along, across)))
            if finished:  # its last rows were this strip's halo
                volume[:, finished[0]] = finished[1]
            finished = rows.own, strip
            if advance:
                advance(strip.shape[1])
        if finished:
            volume[:, finished[0]] = finished[1]


class _Cut(NamedTuple):
    read: slice
    own: slice

    @property
    def kept(self) -> slice:
        """Of what is read."""
        return slice(self.own.start - self.read.start, self.own.stop - self.read.start)


def _cuts(length: int, side: int) -> list[_Cut]:
    """All read the same length, so that the blocks share their gains."""
    count = max(1, -(-(length - 2 * HALO) // (side - 2 * HALO)))
    read = min(length, fast_length((length + 2 * HALO * (count - 1)) / count))
    starts = np.linspace(0, length - read, count).round().astype(int).tolist()
    borders = [0, *((start + read + following) // 2 for start, following in pairwise(starts)), length]
    return [_Cut(slice(start, start + read), slice(*own)) for start, own in zip(starts, pairwise(borders), strict=True)]
