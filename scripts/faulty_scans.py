"""Raw scans with chosen faults, for the tests, the benchmark and the manual's pictures."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

import ctrecon
from ctrecon.model.arrays import Array
from raw_scans import DARK, Scanner

# Each fault, with the correction that should correct it and the option that turns that off.
FAULTS: dict[str, tuple[str, dict[str, Any]]] = {
    "zingers": ("zingers", {"zingers": False}),
    "zingers in flats": ("field-zingers", {"zingers": False}),
    "flicker": ("flicker", {"flicker": False}),
    "exposure": ("air", {"air": "none"}),
    "drifting flats": ("drift", {"flicker": False}),
    "no flats": ("shading", {"air": "subtract"}),
    "blank views": ("blank-views", {"bad_rays": False}),
    "module gap": ("shadows", {"bad_rays": False}),
    "slits": ("shadows", {"bad_rays": False}),
    "bad pixels": ("bad-pixels", {"bad_rays": False}),
    "rings": ("rings", {"rings": False}),
    "shifted frames": ("align", {"align": False}),
    "tilt": ("tilt", {"tilt": 0}),
    "horizontal axis": ("axis", {"axis": "vertical"}),
    "half acquisition": ("half-acquisition", {"wide": False}),
}
_FULL_SCALE = 65535


@dataclass(frozen=True)
class RawScan:
    frames: Array
    options: dict[str, Any]  # the angles and the fields
    scanner: Scanner

    @property
    def row(self) -> int:
        return int(0.75 * self.scanner.rows)

    def slice(self, **options: Any) -> ctrecon.Reconstruction:
        return ctrecon.reconstruct(self.frames, slices=self.row, **self.options, **options)

    def error(self, image: Array) -> float:
        """What the image lacks of the object counts as zero."""
        side = max(len(image), 2 * round(self.scanner.radius))
        side += (side - len(image)) % 2
        truth = self.scanner.truth(self.row, side)
        return float(np.linalg.norm(np.pad(image, (side - len(image)) // 2) - truth) / np.linalg.norm(truth))


def _shifts(scanner: Scanner, size: float) -> Array:
    """Without the part that would only move the object."""
    shifts = size * scanner.random.standard_normal((scanner.views, 2))
    angles = np.deg2rad(scanner.angles)
    moves = np.column_stack([np.ones(scanner.views), np.cos(angles), np.sin(angles)])
    return shifts - moves @ np.linalg.lstsq(moves, shifts)[0]


def _gains(scanner: Scanner, faults: Collection[str], severity: float) -> tuple[Array, Array]:
    """On the beam in each frame, and in each of ten flats."""
    random = scanner.random
    gains = np.ones((scanner.views, scanner.rows, scanner.bins))
    of_flats = np.ones((10, 1, scanner.bins))
    if "flicker" in faults:
        gains *= 1 + severity * random.normal(np.linspace(0.05, -0.1, scanner.views), 0.03)[:, None, None]
    if "exposure" in faults:
        gains *= 1.6
    if "rings" in faults:
        gains *= random.normal(1, 0.03 * severity, gains.shape[1:])
    if "drifting flats" in faults:
        change = 0.1 * severity * np.cos(np.arange(scanner.bins) / 4)
        gains *= 1 + np.linspace(-1, 1, scanner.views)[:, None, None] * change
        of_flats *= 1 + np.repeat([-1, 1], 5)[:, None, None] * change
    shadow = np.zeros(scanner.bins, bool)
    if "module gap" in faults:
        shadow[scanner.bins // 3 :][:4] = True
    if "slits" in faults:
        shadow[:4] = shadow[-5:] = True
    return np.where(shadow, 1e-4, gains), np.where(shadow, 1e-4, of_flats)


def lagging(frames: Array, share: float) -> Array:
    """Each keeps that share of the one before."""
    frames = frames.copy()
    for view in range(1, len(frames)):
        frames[view] += share * (frames[view - 1] - frames[view])
    return frames


def _spoil_pixels(scanner: Scanner, frames: Array, flats: Array) -> None:
    """Patches that are dead, at half their gain, or stuck in the flats too. The first lies in the row that is shown."""
    random = scanner.random
    for index in range(9):
        row = random.integers(2, scanner.rows - 5) if index else int(0.75 * scanner.rows) - 1
        column = random.integers(scanner.bins // 6, scanner.bins * 5 // 6)
        patch = np.s_[:, row : row + 3, column : column + random.integers(1, 4)]
        if index % 3 == 0:
            frames[patch] = scanner.counts(np.full(frames[patch].shape, 30.0))
        elif index % 3 == 1:
            frames[patch] = (frames[patch] + DARK) / 2
        else:
            for each in frames, flats:
                each[patch] = scanner.counts(np.full(each[patch].shape, 0.6 * scanner.beam.max()))


def raw_scan(faults: Collection[str] = (), severity: float = 1.0, scanner: Scanner | None = None) -> RawScan:
    scanner = scanner or Scanner()
    random = scanner.random
    if "half acquisition" in faults:
        scanner.views *= 2
        scanner.angles = ctrecon.even_angles(scanner.views, 360)
        scanner.center = 0.14 * scanner.bins
        scanner.radius *= 1.7
        scanner.scale /= 1.7
    tilt = -3.0 * severity if "tilt" in faults else 0.0
    shifts = _shifts(scanner, severity) if "shifted frames" in faults else None
    gains, of_flats = _gains(scanner, faults, severity)
    frames = scanner.frames(scanner.line_integrals(tilt, shifts), gains)
    fields = {"flat": scanner.flats(len(of_flats), of_flats), "dark": scanner.dark}

    if "bad pixels" in faults:
        _spoil_pixels(scanner, frames, fields["flat"])
    if "blank views" in faults:
        beam_off, also_off, object_out = random.choice(scanner.views, 3, replace=False)
        frames[[beam_off, also_off]] = scanner.counts(np.full((2, *frames.shape[1:]), 4.0))
        frames[object_out] = scanner.flats(1, of_flats[0])[0]
    if "zingers" in faults:
        frames[random.random(frames.shape) < 0.003 * severity] = _FULL_SCALE
    if "zingers in flats" in faults:
        fields["flat"][random.random(fields["flat"].shape) < 0.01 * severity] = _FULL_SCALE
    if "no flats" in faults:
        frames -= DARK
        fields = {}
    if "horizontal axis" in faults:
        frames = frames.swapaxes(1, 2)
        fields = {name: field.swapaxes(-1, -2) for name, field in fields.items()}
    return RawScan(frames, {"angles": scanner.angles, **fields}, scanner)
