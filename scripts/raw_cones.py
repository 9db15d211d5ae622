"""The simulated scanner of raw_scans.py with a point source, and a full turn."""

import numpy as np

import ctrecon
from ctrecon.model.arrays import Array
from faulty_scans import RawScan, raw_scan
from raw_scans import BODY, Scanner


class ConeScanner(Scanner):
    """Its detector is moved to the axis, so that a voxel is as large as a pixel."""

    def __init__(
        self,
        body: Array = BODY,
        views: int = 90,
        rows: int = 48,
        bins: int = 64,
        half_fan: float = 15.0,
        arc: float = 360.0,
        seed: int = 0,
    ) -> None:
        self.distance = bins / 2 / np.tan(np.deg2rad(half_fan))
        super().__init__(body, views, rows, bins, seed=seed)
        self.angles = ctrecon.even_angles(views, arc)

    def _rays(self, degrees: Array, across: Array, height: Array | float) -> Array:
        source = self.distance / self.radius
        sideways = across / self.distance
        rise = height / self.distance
        total: Array = np.zeros(1)
        for value, a, b, c, x, y, z, turn in self.body:
            own = np.deg2rad(turn)
            cos = np.cos(np.deg2rad(degrees) - own)
            sin = np.sin(np.deg2rad(degrees) - own)
            start = (
                (source * sin - x * np.cos(own) - y * np.sin(own)) / a,
                (-source * cos + x * np.sin(own) - y * np.cos(own)) / b,
                -z / c,
            )
            way = (sideways * cos - sin) / a, (sideways * sin + cos) / b, rise / c
            squares = sum(part**2 for part in way)
            along = sum(first * second for first, second in zip(start, way, strict=True))
            outside = sum(part**2 for part in start) - 1
            total = total + 2 * value * np.sqrt(np.maximum(along**2 - squares * outside, 0)) / squares
        return self.scale * self.radius * total * np.sqrt(1 + sideways**2 + rise**2)


def raw_cone(faults: tuple[str, ...] = (), severity: float = 1.0, scanner: ConeScanner | None = None) -> RawScan:
    scanner = scanner or ConeScanner()
    scan = raw_scan(faults, severity, scanner)
    scan.options.update(cone=True, source_distance=scanner.distance, detector_distance=scanner.distance)
    return scan
