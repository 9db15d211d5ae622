"""ASTRA, svmbir and plain CGLS behind ctrecon's geometries, for benchmarks and tests."""

import tempfile
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry
from ctrecon.runtime.threads import core_count


class Astra:
    """ASTRA's CPU ``line`` or ``line_fanflat`` projector, which uses one thread."""

    def __init__(self, geometry: Geometry, size: int, pixel_size: float | None = None) -> None:
        import astra

        half = size * geometry.grid(size, pixel_size).pixel_size / 2
        self.astra, self.volume = astra, astra.create_vol_geom(size, size, -half, half, -half, half)
        detector = geometry.bin_width, geometry.bins, np.deg2rad(geometry.angles_deg)
        if fan := isinstance(geometry, FanBeam):
            distances = geometry.source_distance, geometry.detector_distance - geometry.source_distance
            self.rays = astra.create_proj_geom("fanflat", *detector, *distances)
        else:
            self.rays = astra.create_proj_geom("parallel", *detector)
        if shift := (geometry.bins - 1) / 2 - geometry.center:
            self.rays = astra.geom_2vec(self.rays)
            self.rays["Vectors"][:, 2:4] += shift * self.rays["Vectors"][:, 4:6]
        self.id = astra.create_projector("line_fanflat" if fan else "line", self.rays, self.volume)
        self.operator = astra.OpTomo(self.id)

    def matrix(self) -> Any:
        stored = self.astra.projector.matrix(self.id)
        matrix = self.astra.matrix.get(stored)
        self.astra.matrix.delete(stored)
        return matrix

    def cgls(self, sinogram: Array, steps: int) -> Array:
        return self.operator.reconstruct("CGLS", sinogram.astype(np.float32), steps)


@cache
def _svmbir_cache() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


def svmbir_image(sinogram: Array, geometry: Geometry, **options: Any) -> Array:
    """svmbir's image of a centred parallel scan. The first call for a geometry builds and caches its matrix."""
    import svmbir

    angles = -np.deg2rad(geometry.angles_deg) - np.pi / 2
    settings = {"num_threads": core_count(), "verbose": 0, "svmbir_lib_path": _svmbir_cache().name}
    return svmbir.recon(sinogram[:, None, :], angles, **settings | options)[0]


def cgls_iterates(operator: Any, data: Array, steps: int) -> Iterator[Array]:
    x, residual = np.zeros(operator.shape[1]), data.ravel().astype(float)
    direction = gradient = operator.T @ residual
    for _ in range(steps):
        projected, size = operator @ direction, gradient @ gradient
        step = size / (projected @ projected)
        x, residual = x + step * direction, residual - step * projected
        gradient = operator.T @ residual
        direction = gradient + (gradient @ gradient) / size * direction
        yield x
