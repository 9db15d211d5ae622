"""A simulated parallel-beam scanner, which counts photons through a body of ellipsoids and can have any fault."""

import numpy as np

import ctrecon
from ctrecon.model.arrays import Array

# Each row: attenuation, three half-axes, the centre, and a turn about z in degrees. Lengths are in half detectors.
BODY = np.array(
    [
        [0.6, 0.70, 0.50, 0.90, 0.04, 0.05, 0.00, -25],
        [0.8, 0.20, 0.10, 0.25, 0.25, -0.10, 0.15, 40],
        [-0.5, 0.12, 0.18, 0.20, -0.25, 0.20, 0.05, 0],
        [1.2, 0.06, 0.06, 0.30, -0.10, -0.20, 0.10, 0],
        [0.7, 0.14, 0.09, 0.10, 0.15, 0.20, -0.22, 70],
    ]
)
DARK = 90.0
_THICKEST = 1.5  # line integral
_SAMPLES = (-0.25, 0.25)  # within a pixel, each way


def random_body(random: np.random.Generator) -> Array:
    outline = [0.6, *random.uniform(0.4, 0.78, 2), random.choice([0.5, 0.9, 9]), *random.uniform(-0.08, 0.08, 3), 30]
    count = random.integers(3, 12)
    sizes = random.uniform(0.04, 0.2, (count, 3))
    places = random.uniform(-0.25, 0.25, (count, 3))
    parts = np.hstack([random.uniform(-0.2, 1.2, (count, 1)), sizes, places, random.uniform(0, 180, (count, 1))])
    return np.vstack([outline, parts])


def grainy_body(random: np.random.Generator, count: int = 30) -> Array:
    sizes = random.uniform(0.04, 0.1, (count, 3))
    places = random.uniform(-1, 1, (count, 3)) * [0.4, 0.35, 0.3]
    grains = np.hstack([random.uniform(0.3, 1, (count, 1)), sizes, places, random.uniform(0, 180, (count, 1))])
    return np.vstack([[0.6, 0.75, 0.65, 0.9, 0, 0, 0, 0], grains])


class Scanner:
    def __init__(
        self, body: Array = BODY, views: int = 90, rows: int = 48, bins: int = 80, photons: float = 2e4, seed: int = 0
    ) -> None:
        self.body = body
        self.views = views
        self.rows = rows
        self.bins = bins
        self.angles = ctrecon.even_angles(views)
        self.center = bins / 2 - 1.7
        self.radius = bins / 2
        self.random = np.random.default_rng(seed)
        across = np.linspace(-1, 1, bins)
        along = np.linspace(-1, 1, rows)[:, None]
        self.beam = photons * np.exp(-0.25 * across**2 - 0.1 * along**2)
        self.dark = np.full((rows, bins), DARK)
        self.scale = 1.0
        self.scale = _THICKEST / self._rays(self.angles[:: max(1, views // 8), None], across * self.radius, 0.0).max()

    def _rays(self, degrees: Array, across: Array, height: Array | float) -> Array:
        """Each plane cuts an ellipsoid in an ellipse, whose chords have a closed form."""
        angles = np.deg2rad(degrees)
        total: Array = np.zeros(1)
        for value, a, b, c, x, y, z, turn in self.body:
            remaining = 1 - ((height / self.radius - z) / c) ** 2
            width = np.hypot(a * np.cos(angles - np.deg2rad(turn)), b * np.sin(angles - np.deg2rad(turn)))
            offset = across / self.radius - x * np.cos(angles) - y * np.sin(angles)
            total = total + 2 * value * a * b / width * np.sqrt(np.maximum(remaining - (offset / width) ** 2, 0))
        return self.scale * self.radius * total

    def line_integrals(self, tilt: float = 0.0, shifts: Array | None = None) -> Array:
        """``shifts`` has two for each view, in pixels: across the axis and along it."""
        moved = np.zeros((2, self.views, 1, 1)) if shifts is None else shifts.T[:, :, None, None]
        cos = np.cos(np.deg2rad(tilt))
        sin = np.sin(np.deg2rad(tilt))
        total = np.zeros((self.views, self.rows, self.bins))
        for right in _SAMPLES:
            for down in _SAMPLES:
                columns = np.arange(self.bins) + right - self.center - moved[0]
                rows = np.arange(self.rows)[:, None] + down - (self.rows - 1) / 2 - moved[1]
                total += self._rays(self.angles[:, None, None], columns * cos - rows * sin, columns * sin + rows * cos)
        return total / len(_SAMPLES) ** 2

    def counts(self, expected: Array) -> Array:
        return (DARK + self.random.poisson(expected)).astype(np.float32)

    def frames(self, line_integrals: Array | None = None, gain: Array | float = 1.0) -> Array:
        line_integrals = self.line_integrals() if line_integrals is None else line_integrals
        return self.counts(self.beam * gain * np.exp(-line_integrals))

    def flats(self, count: int = 10, gain: Array | float = 1.0) -> Array:
        return self.counts(np.broadcast_to(self.beam * gain, (count, self.rows, self.bins)))

    def truth(self, row: int, size: int | None = None) -> Array:
        size = size or self.bins
        image = np.zeros((size, size))
        for down in _SAMPLES:
            height = (row + down - (self.rows - 1) / 2) / self.radius
            cut = self.body[np.abs(height - self.body[:, 6]) < self.body[:, 3]]
            shrink = np.sqrt(1 - ((height - cut[:, 6]) / cut[:, 3]) ** 2)[:, None]
            lengths = np.hstack([cut[:, 1:3] * shrink, cut[:, 4:6]]) * self.radius / (size / 2)
            image += ctrecon.Phantom("cut", np.hstack([cut[:, :1], lengths, cut[:, 7:]])).image(size)
        return self.scale * image / len(_SAMPLES)
