"""Cone scans of a laboratory's size, as a folder of 16-bit TIFFs with a flat field."""

from dataclasses import dataclass
from functools import cached_property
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
def add_shadows(ellipsoids: Array, view: Array, frame: Array) -> None:
    """`Solid.scan`'s closed form for one view's vectors, but only within each ellipsoid's bounding box."""
    rows, bins = frame.shape
    source = view[:3]
    corner = view[3:6] - (bins - 1) / 2 * view[6:9] - (rows - 1) / 2 * view[9:]
    ways = np.stack((view[6:9], view[9:], corner - source), axis=1)  # from (bin, row, 1)
    lengths = ways.T @ ways
    to_the_detector = np.linalg.inv(ways)
    for value, a, b, c, x, y, z, turn in ellipsoids:
        cos = np.cos(np.deg2rad(turn))
        sin = np.sin(np.deg2rad(turn))
        to_the_unit_ball = np.array([[cos / a, sin / a, 0], [-sin / b, cos / b, 0], [0, 0, 1 / c]])
        from_the_source = np.array([x, y, z]) - source
        start = to_the_unit_ball @ from_the_source
        own_ways = to_the_unit_ball @ ways
        along = start @ own_ways
        squares = own_ways.T @ own_ways
        outside = start @ start - 1
        middle = to_the_detector @ from_the_source
        reach = 1.6 * max(a, b, c) / middle[2] / np.sqrt(lengths[0, 0]) + 2
        first_bin, first_row = (middle[:2] / middle[2] - reach).astype(np.int64)
        for row in range(max(first_row, 0), min(first_row + int(2 * reach) + 2, rows)):
            for column in range(max(first_bin, 0), min(first_bin + int(2 * reach) + 2, bins)):
                square = _quadratic(squares, column, row)
                inside = (along[0] * column + along[1] * row + along[2]) ** 2 - square * outside
                frame[row, column] += 2 * value * np.sqrt(max(inside, 0.0) * _quadratic(lengths, column, row)) / square


@numba.njit(inline="always")
def _quadratic(form: Array, u: float, v: float) -> float:
    return (
        form[0, 0] * u * u
        + form[1, 1] * v * v
        + form[2, 2]
        + 2 * (form[0, 1] * u * v + form[0, 2] * u + form[1, 2] * v)
    )


@dataclass(frozen=True)
class LargeScan:
    """A voxel is one unit wide. Faulty frames have pixel gains that the flat lacks, flicker, and a leaning axis."""

    size: int
    views: int
    noise: float = 0.01  # of the open beam
    faulty: bool = False
    hardened: bool = False  # by a beam of two energies
    offset: tuple[float, float] = (0.0, 0.0)  # of the central ray from the detector's middle, in bins and rows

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
        add_shadows(self._ellipsoids, self._vectors[view], frame)
        return frame

    @cached_property
    def _vectors(self) -> Array:
        """In a unit in which the cube reaches 1."""
        center, center_row = (self.size - 1) / 2 + np.array(self.offset)
        return self.cone.changed(center=center, center_row=center_row).vectors() / (self.size / 2)

    _ellipsoids = porous_body().ellipsoids

    def written_to(self, parent: Path) -> Path:
        """The folder, which is kept if it is there already."""
        offset = "-{}-{}".format(*self.offset) if any(self.offset) else ""
        folder = parent / f"scan-{self.size}-{self.views}{'-faulty' * self.faulty}{'-hard' * self.hardened}{offset}"
        if (folder / "flat.tif").exists():
            return folder
        folder.mkdir(parents=True, exist_ok=True)
        pixels = self.size**2
        noise = np.random.default_rng(1).standard_normal((_NOISE_FRAMES + 1) * pixels, np.float32) * self.noise
        gains = 1 + 0.01 * self.faulty * np.random.default_rng(2).standard_normal((self.size, self.size), np.float32)

        def write(view: int) -> None:
            rng = np.random.default_rng([3, view])
            transmission = np.exp(-self.line_integrals(view))
            if self.hardened:
                transmission = (transmission**1.6 + transmission**0.5) / 2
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
