"""Seeded noise for line integrals, and the paper's way to make data consistent."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import (
    InputError,
    refusal,
    require_choice,
    require_count,
    require_noise_fraction,
    require_number,
)

NOISE_KINDS = ("gaussian", "uniform")


def add_noise(sinogram: Array, level: float, kind: str = "gaussian", seed: int = 0) -> Array:
    """A copy with white noise.

    Parameters
    ----------
    sinogram : ndarray
    level : float
        The norm of the noise is exactly this times the sinogram's: 0.01 for 1%.
    kind : str
        "gaussian", or "uniform" as in the paper.
    seed : int

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import ctrecon, numpy
    >>> clean = numpy.ones((10, 10))
    >>> round(float(numpy.linalg.norm(ctrecon.add_noise(clean, 0.01) - clean)), 6)
    0.1
    """
    require_number("noise", level, at_least=0)
    require_choice("noise kind", kind, NOISE_KINDS)
    require_count("seed", seed, at_least=0)
    random = np.random.default_rng(seed)
    noise = random.standard_normal(sinogram.shape) if kind == "gaussian" else random.uniform(-1, 1, sinogram.shape)
    return sinogram + noise * (level * np.linalg.norm(np.asarray(sinogram, float)) / np.linalg.norm(noise))


def add_photon_noise(sinogram: Array, photons: float, seed: int = 0, thickest: float = 2.0) -> Array:
    """A copy with photon noise: count with Poisson statistics, and take the logarithm again.

    Parameters
    ----------
    sinogram : ndarray
        Line integrals.
    photons : float
        The mean count of a ray in air.
    seed : int
    thickest : float
        A phantom's values have no physical scale, so the largest is taken to attenuate by ``exp(-thickest)``.

    Returns
    -------
    ndarray
        In the sinogram's own units.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> noisy = ctrecon.add_photon_noise(numpy.full((100, 100), 2.0), photons=1e4)
    >>> round(float(noisy.std()), 2)
    0.03
    """
    require_number("photons", photons, at_least=1)
    require_count("seed", seed, at_least=0)
    if photons > 1e15:
        raise InputError(f"photons is {photons:g}; give at most 1e15")
    scale = thickest / (np.abs(sinogram).max() or 1.0)
    counts = np.random.default_rng(seed).poisson(photons * np.exp(-scale * sinogram))
    return -np.log(np.maximum(counts, 0.5) / photons) / scale


@dataclass(frozen=True)
class Noise:
    """White noise of a relative ``level``, or photon noise."""

    level: float = 0.0
    kind: str = "gaussian"
    photons: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.level and self.photons is not None:
            raise refusal("{noise} and {photons} are two kinds of noise; give one")
        require_noise_fraction(self.level)
        self.added_to(np.ones(1))  # checks the values before any long work

    def added_to(self, sinogram: Array) -> Array:
        if self.photons is not None:
            return add_photon_noise(sinogram, self.photons, self.seed)
        return add_noise(sinogram, self.level, self.kind, self.seed)


def project_onto_range(operator: Any, sinogram: Array) -> Array:
    """The nearest sinogram that some image explains exactly, so that ``A x = y`` has a solution.

    Parameters
    ----------
    operator : ndarray, sparse matrix or LinearOperator
        A, as from `system_matrix` or `projector`.
    sinogram : ndarray

    Returns
    -------
    ndarray
        Of the sinogram's shape.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> ctrecon.project_onto_range(numpy.array([[1.0], [1.0]]), numpy.array([1.0, 3.0])).round(6).tolist()
    [2.0, 2.0]
    """
    from scipy.sparse.linalg import lsqr

    image = lsqr(operator, sinogram.ravel(), atol=1e-8, btol=1e-8, iter_lim=1000)[0]
    return (operator @ image).reshape(sinogram.shape)
