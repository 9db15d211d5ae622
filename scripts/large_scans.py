"""Cone scans of a laboratory's size, as a folder of 16-bit TIFFs with a flat field."""

from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
import tifffile

import ctrecon
from ctrecon.model.arrays import Array
from ctrecon.model.grid import Grid
from ctrecon.runtime.threads import for_each
from ctrecon.simulate.solids import Solid

_BEAM = 40_000.0
_HALF_FAN = 10.0  # degrees
_NOISE_FRAMES = 3  # each view's noise is a window, at a random place, of so many frames of it


def porous_body(pores: int = 300) -> Solid:
    """A rod with a denser core and a flat plate, and round pores and grains of all sizes."""
    rng = np.random.default_rng(0)
    parts = [[1.0, 0.8, 0.7, 0.95, 0.03, 0.02, 0, 20], [0.5, 0.3, 0.2, 0.5, 0.2, 0.1, 0, 50]]
    parts.append([0.6, 0.35, 0.3, 0.02, -0.1, 0, 0.62, 0])
    for radius in np.geomspace(0.004, 0.05, pores):
        place = rng.uniform(-1, 1, 3) * [0.42, 0.38, 0.55]
        parts.append([rng.choice([-0.5, 0.5]), radius, radius, radius, *place, 0])
    return Solid(np.array(parts))


@numba.njit(nogil=True, fastmath=True, cache=True)
def _add_shadows(ellipsoids: Array, source: float, angle: float, frame: Array) -> None:
    """`Solid.scan`'s closed form, but only within each ellipsoid's bounding box. The cube reaches 1."""
    size = len(frame)
    pitch = 2 / size / source
    for value, a, b, c, x, y, z, turn in ellipsoids:
        own = np.deg2rad(turn)
        cos = np.cos(angle - own)
        sin = np.sin(angle - own)
        start_a = (source * sin - x * np.cos(own) - y * np.sin(own)) / a
        start_b = (-source * cos + x * np.sin(own) - y * np.cos(own)) / b
        outside = start_a**2 + start_b**2 + (z / c) ** 2 - 1
        depth = source - x * np.sin(angle) + y * np.cos(angle)
        reach = 1.4 * max(a, b, c) / depth / pitch + 2
        middle_bin = (x * np.cos(angle) + y * np.sin(angle)) / depth / pitch + size / 2
        middle_row = z / depth / pitch + size / 2
        for row in range(max(int(middle_row - reach), 0), min(int(middle_row + reach), size)):
            rise = (row - (size - 1) / 2) * pitch
            first = max(int(middle_bin - reach), 0)
            line = frame[row, first : max(int(middle_bin + reach), 0)]
            for place in range(line.size):
                u = (first + place - (size - 1) / 2) * pitch
                way_a = (u * cos - sin) / a
                way_b = (u * sin + cos) / b
                squares = way_a**2 + way_b**2 + (rise / c) ** 2
                along = start_a * way_a + start_b * way_b - z * rise / c**2
                chord = np.sqrt(max(along**2 - squares * outside, 0.0) * (1 + u * u + rise * rise))
                line[place] += 2 * value * chord / squares


@dataclass(frozen=True)
class LargeScan:
    """A voxel is one unit wide. Faulty frames have pixel gains that the flat lacks, flicker, and a leaning axis."""

    size: int
    views: int
    noise: float = 0.01  # of the open beam
    faulty: bool = False

    @property
    def cone(self) -> ctrecon.ConeBeam:
        distance = self.size / 2 / np.tan(np.deg2rad(_HALF_FAN))
        return ctrecon.ConeBeam(ctrecon.even_angles(self.views, 360), self.size, self.size, distance, distance)

    def options(self) -> list[str]:
        distance = f"{self.cone.source_distance:.4f}"
        return ["--cone", "--source-distance", distance, "--detector-distance", distance]

    def true_slice(self, index: int) -> Array:
        height = index - (self.size - 1) / 2
        return porous_body().slice(Grid(self.size, 1.0), self.size / 2, height, 1.0) * 2 / self.size

    def line_integrals(self, view: int) -> Array:
        frame = np.zeros((self.size, self.size), np.float32)
        source = self.cone.source_distance / (self.size / 2)
        _add_shadows(self._ellipsoids, source, 2 * np.pi * view / self.views, frame)
        return frame

    _ellipsoids = porous_body().ellipsoids

    def written_to(self, parent: Path) -> Path:
        """The folder, which is kept if it is there already."""
        folder = parent / f"scan-{self.size}-{self.views}{'-faulty' * self.faulty}"
        if (folder / "flat.tif").exists():
            return folder
        folder.mkdir(parents=True, exist_ok=True)
        pixels = self.size**2
        noise = np.random.default_rng(1).standard_normal((_NOISE_FRAMES + 1) * pixels, np.float32) * self.noise
        gains = 1 + 0.01 * self.faulty * np.random.default_rng(2).standard_normal((self.size, self.size), np.float32)

        def write(view: int) -> None:
            rng = np.random.default_rng([3, view])
            transmission = np.exp(-self.line_integrals(view))
            if self.faulty:
                from scipy import ndimage

                transmission = ndimage.rotate(transmission, 0.5, reshape=False, order=1, mode="nearest")
            start = rng.integers(_NOISE_FRAMES * pixels)
            transmission += np.sqrt(transmission) * noise[start : start + pixels].reshape(transmission.shape)
            counts = transmission * gains * (_BEAM * (1 + 0.01 * self.faulty * rng.standard_normal()))
            tifffile.imwrite(folder / f"view_{view:04d}.tif", np.clip(counts, 1, 65535).astype(np.uint16))

        for_each(write, range(self.views))
        tifffile.imwrite(folder / "flat.tif", np.full((self.size, self.size), _BEAM, np.uint16))
        return folder
