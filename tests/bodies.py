"""Small, flat and off-centre bodies for the estimators' tests, in any place and under any noise."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import ctrecon
from ctrecon.calibration.judge import Judge
from ctrecon.estimates.sample import Sample
from ctrecon.model.projections import Projections

BINS = 64
_THICKEST = 1.5


@dataclass(frozen=True)
class Body:
    """An ellipsoid with a smaller one inside. Lengths are in bins, from the axis and the middle row."""

    half_axes: tuple
    place: tuple = (0.0, 0.0, 0.0)
    photons: float = 2e4
    seed: int = 0
    plain: bool = False  # without the smaller one

    def line_integrals(self, angles, rows=1, center=(BINS - 1) / 2, tilt=0.0):
        """Exact, of parallel rays, ``(views, rows, bins)``. One row passes through the body's middle."""
        turn = np.deg2rad(angles)[:, None, None]
        across = np.arange(BINS) - center
        down = np.arange(rows)[:, None] - (rows - 1) / 2 + (self.place[2] if rows == 1 else 0)
        cos, sin = np.cos(np.deg2rad(tilt)), np.sin(np.deg2rad(tilt))
        offset, height = across * cos - down * sin, across * sin + down * cos
        axes, place = np.array(self.half_axes), np.array(self.place)
        total = 0.0
        for (a, b, c), (x, y, z) in [(axes, place), (0.35 * axes, place + axes * [0.4, 0.25, 0.1])][: 2 - self.plain]:
            width = np.hypot(a * np.cos(turn), b * np.sin(turn))
            for nudge in -0.25, 0.25:
                passing = (offset + nudge - x * np.cos(turn) - y * np.sin(turn)) / width
                total = total + a * b / width * np.sqrt(np.maximum(1 - ((height - z) / c) ** 2 - passing**2, 0))
        return _THICKEST * total / total.max()

    def counts(self, *geometry, **options):
        expected = self.photons * np.exp(-self.line_integrals(*geometry, **options))
        return np.random.default_rng(self.seed).poisson(expected).astype(np.float32)

    def measured(self, *geometry, **options):
        return -np.log(np.maximum(self.counts(*geometry, **options), 0.5) / self.photons).astype(float)


def _between(low, high):
    return st.integers(round(10 * low), round(10 * high)).map(lambda tenths: tenths / 10)


@st.composite
def bodies(draw, radii=(4, 18), half_heights=(2.5, 8), photons=(1e3, 1e4, 1e5)):
    """They stay on the detector about any of `centers`."""
    a = draw(_between(*radii))
    half_axes = a, a * draw(_between(0.6, 0.9)), draw(_between(*half_heights))
    reach = (24 - a) / 2**0.5
    place = draw(_between(-reach, reach)), draw(_between(-reach, reach)), draw(_between(-20, 20))
    return Body(half_axes, place, draw(st.sampled_from(photons)), draw(st.integers(0, 999)))


centers = _between(27.5, 35.5)


def sample_of(values):
    return Sample(Projections.unweighted(values, range(values.shape[1])))


def judge_of(values, angles, center=None):
    """Of whole frames, or of one row."""
    rows = values.shape[1]
    sample = sample_of(values[:, np.argsort(values.sum(axis=(0, 2)))[-3:]])
    return Judge(sample, ctrecon.ParallelBeam(angles, BINS, center), rows, values.__getitem__ if rows > 1 else None)


def noise(shape, seed, size=0.01):
    return np.random.default_rng(seed).normal(0, size, shape)
