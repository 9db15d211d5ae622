"""Seeded scans without a fault, of every kind on which a correction could fire by mistake."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import ctrecon
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from raw_scans import Scanner, random_body

PHANTOMS = ("shepp-logan", "shepp-logan-original", "sparse", "low-contrast", "fine-detail")
VIEWS = (30, 45, 60, 90, 120, 180, 360, 720)
NOISES = (0, 0.002, 0.01, 0.03, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class CleanScan:
    label: str
    values: Array
    options: dict[str, Any]
    truth: Array | None


def _ellipses(random: np.random.Generator) -> ctrecon.Phantom:
    outline = [1, *random.uniform(0.45, 0.85, 2), *random.uniform(-0.08, 0.08, 2), random.uniform(0, 180)]
    count = random.integers(2, 25)
    values = random.uniform(-0.4, 1.5, (count, 1))
    axes = np.exp(random.uniform(np.log(0.01), np.log(0.18), (count, 2)))
    inner = np.hstack([values, axes, random.uniform(-0.3, 0.3, (count, 2)), random.uniform(0, 180, (count, 1))])
    return ctrecon.Phantom("ellipses", np.vstack([outline, inner]))


def _tubes(random: np.random.Generator) -> ctrecon.Phantom:
    """Thin walls about the axis, exactly or nearly."""
    offset = random.choice([0, 0, 0.01, 0.03])
    walls = []
    for radius in random.uniform(0.1, 0.9, random.integers(1, 6)):
        inner = radius - random.uniform(0.01, 0.04)
        walls += [[1, radius, radius, offset, 0, 0], [-1, inner, inner, offset, 0, 0]]
    return ctrecon.Phantom("tubes", np.array([*walls, [0.5, 0.2, 0.1, 0.2, 0.1, 30]]))


def _texture(random: np.random.Generator, size: int) -> Array:
    frequencies = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size)) + 2 / size
    grain = np.fft.irfft2(np.fft.rfft2(random.standard_normal((size, size))) / frequencies ** random.uniform(0.5, 2))
    grain = grain / grain.std()
    picture = grain > 0 if random.random() < 0.5 else np.clip(1 + 0.4 * grain, 0, None)
    x, y = np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    return picture * (np.hypot(x, y * random.uniform(1, 1.4)) < random.uniform(0.6, 0.97)) * 1.0


def _object(random: np.random.Generator, geometry: Geometry, scale: float = 1.0) -> tuple[str, Array, Array | None]:
    """Its name, its sinogram and its image."""
    kind = random.choice(["phantom", "phantom", "ellipses", "tubes", "texture", "texture"])
    bins = geometry.bins
    if kind == "texture" and scale == 1:
        fine = _texture(random, 2 * bins)
        return kind, ctrecon.project_image(fine, geometry), fine.reshape(bins, 2, bins, 2).mean(axis=(1, 3))
    if kind == "phantom":
        phantom = ctrecon.load_phantom(random.choice(PHANTOMS))
    else:
        phantom = _tubes(random) if kind == "tubes" else _ellipses(random)
    sinogram = phantom.sinogram(geometry, scale * geometry.grid().half_width)
    return phantom.name, sinogram, phantom.image(bins) if scale == 1 else None


def clean_scan(seed: int) -> CleanScan:
    random = np.random.default_rng(seed)
    views = int(random.choice(VIEWS))
    noise = float(random.choice(NOISES))
    bins = int(random.choice([64, 96, 128, 192, 256]))
    kind = random.choice(["half turn"] * 4 + ["full turn", "short arc", "fan", "cut", "unrelated", "raw", "raw"])
    arc = {"full turn": 360, "fan": 360, "short arc": 120}.get(kind, 180)
    angles = ctrecon.even_angles(views, arc)
    options: dict[str, Any] = {"arc": arc}
    size = f"{views} x {bins}"
    if kind == "raw":
        photons = float(random.choice([300, 3000, 30000]))
        scanner = Scanner(random_body(random), min(views, 180), 48, min(bins, 128), photons, seed)
        scanner.angles = scanner.angles * random.choice([1, 2])
        options = {"angles": scanner.angles, "flat": scanner.flats(20), "dark": scanner.dark, "slices": 26}
        return CleanScan(
            f"raw, {scanner.views} x {scanner.bins}, {photons:g}", scanner.frames(), options, scanner.truth(26)
        )
    geometry: Geometry = ctrecon.ParallelBeam(angles, bins)
    if kind == "fan":
        lengths = {"source_distance": 2.0 * bins, "detector_distance": 4.0 * bins, "bin_width": 2.0}
        geometry = ctrecon.FanBeam(angles, bins, **lengths)
        options |= lengths
    objects = [_object(random, geometry, random.uniform(1.1, 2) if kind == "cut" else 1)]
    if kind == "unrelated":
        objects += [_object(random, geometry) for _ in range(random.choice([3, 19]))]
        options["slices"] = 0
    values = np.stack(
        [ctrecon.add_noise(sinogram, noise, seed=seed + k) for k, (_, sinogram, _) in enumerate(objects)], 1
    )
    name, _, truth = objects[0]
    return CleanScan(f"{kind}, {name}, {size}, {noise:.1%}", values.squeeze(), options, truth)
