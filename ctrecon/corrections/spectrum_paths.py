"""The fit of a `Spectrum` to the paths of the rays through a segmentation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.reprojection import energy_of
from ctrecon.corrections.coarse_scan import BLUR, CoarseScan
from ctrecon.corrections.segmentation import Segmentation
from ctrecon.corrections.spectrum import WIDEST_SPREAD, Spectrum, glows
from ctrecon.model.arrays import Array
from ctrecon.runtime.resampling import gaussian_blur

_MOST_RAYS = 20_000
_ROBUST_FROM = 0.01  # of the largest line integrals
_REWEIGHTINGS = 8
_GRAZING = 0.4  # of the longest path: shorter ones depend much on where the surface is


@dataclass(frozen=True)
class PathFit:
    spectrum: Spectrum
    misfit: float  # a robust loss


def left_by_a_bend_beside_shells(scan: CoarseScan, parts: Segmentation) -> float:
    """The share of the misfit that a bend leaves, once each shell of the body may have any density.

    Only holes or corners then show one. A blur hides the outline's aliasing, which neither explains.
    """
    poorly_seen = scan.projector.forward(~parts.is_seen * parts.filled.astype(np.float32))
    lines = np.flatnonzero(poorly_seen.max(axis=2) < 1)
    lines = lines[:: 1 + len(lines) * scan.geometry.bins // (4 * _MOST_RAYS)]
    if not lines.size:
        return 1.0
    paths = parts.body + parts.dense
    terms = [scan.frames - parts.elsewhere, np.ones_like(paths), parts.dense, parts.surface, paths, *parts.shells(scan)]
    values, *columns = (
        gaussian_blur(term.reshape(-1, term.shape[2])[lines].astype(float), BLUR).ravel() for term in (*terms, paths**2)
    )
    fits = np.stack(columns, axis=1), np.stack(columns[:-1], axis=1)
    with_a_bend, without = (energy_of(values - fit @ np.linalg.lstsq(fit, values)[0]) for fit in fits)
    return with_a_bend / (without or 1.0)


class Paths:
    """A sample of a coarse scan's rays, with all that the model needs of them."""

    def __init__(self, frames: Array, parts: Segmentation, with_grazing: bool = True) -> None:
        paths = (parts.body + parts.dense).ravel()
        usable = np.flatnonzero(with_grazing | (paths == 0) | (paths > _GRAZING * parts.body.max()))
        self._chosen = np.random.default_rng(0).choice(usable, min(usable.size, _MOST_RAYS))
        self._frames = frames
        self._values = self._sampled(frames)
        self._body = self._sampled(parts.body)
        self._dense = self._sampled(parts.dense)
        self._surface = self._sampled(parts.surface)
        self._elsewhere = self._sampled(parts.elsewhere)
        self._scale = _ROBUST_FROM * float(np.abs(self._values).max()) or 1.0

    def _sampled(self, values: Array) -> Array:
        return values.ravel()[self._chosen].astype(float)

    def _linear(self, further: Sequence[Array]) -> tuple[Array, float]:
        """The factors of a robust fit, with the body's first and the ``further`` terms' last; and its loss."""
        columns = np.stack([self._body, self._dense, self._surface, np.ones_like(self._body), *further], axis=1)
        values = self._values - self._elsewhere
        sizes = np.ones_like(values)
        for _ in range(_REWEIGHTINGS):
            weighted = columns.T / sizes
            factors = np.linalg.lstsq(weighted @ columns, weighted @ values)[0]
            sizes = np.hypot(self._scale, values - columns @ factors)
        return factors, float(np.mean(sizes - self._scale)) or 1e-300

    def left_by_a_bend(self) -> float:
        """The share of a straight fit's loss that stays if thick parts may attenuate less; 1 if they do not."""
        factors, loss = self._linear([(self._body + self._dense) ** 2])
        return loss / self._linear([])[1] if factors[-1] < 0 else 1.0

    def glow_in_the_air(self, spectrum: Spectrum) -> float:
        """The share of its scatter that the rays beside the object show. No object makes those brighter."""
        is_air = self._body + self._dense + np.abs(self._surface) < self._scale
        glow = self._sampled(spectrum.glow(glows(self._frames)))[is_air]
        glow -= glow.sum() / max(glow.size, 1)
        return float(glow @ np.exp(spectrum.air - self._values[is_air]) / (glow @ glow or 1.0))

    def fit(self, free: Sequence[str], start: Spectrum) -> PathFit:
        """The numbers that are not ``free`` stay as in the ``start``."""
        from scipy.optimize import least_squares

        shapes = np.stack([self._sampled(shape) for shape in glows(self._frames)])

        def spectrum_of(numbers: Array) -> Spectrum:
            return replace(start, air=float(numbers[3]), **dict(zip(free, numbers[4:].tolist(), strict=True)))

        def residual(numbers: Array) -> Array:
            of_body, of_dense, of_surface = numbers[:3]
            spectrum = spectrum_of(numbers)
            body = of_body * (self._body + self._elsewhere) + of_surface * self._surface
            light = np.exp(-spectrum.primary(body + of_dense * self._dense)) + spectrum.glow(shapes)
            return spectrum.air - np.log(light) - self._values

        first = [1, 1, 0, 0, *(getattr(start, name) or (0.3 if name == "spread" else 0.01) for name in free)]
        lower = [0, 0, -1, -np.inf, *[0] * len(free)]
        upper = [20, 20, 1, np.inf, *[WIDEST_SPREAD + 0.01] * len(free)]
        found = least_squares(
            residual, first, bounds=(lower, upper), loss="soft_l1", f_scale=self._scale, ftol=1e-4, max_nfev=30
        )
        spectrum = spectrum_of(found.x)
        return PathFit(spectrum if spectrum.scatters else replace(spectrum, air=0.0), found.cost or 1e-300)
