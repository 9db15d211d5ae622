"""Metric and Bregman projections in lp spaces, both as one small convex problem over a span."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.runtime.arrays import dot, peak
from ctrecon.solvers.newton import minimize
from ctrecon.solvers.spaces import LpSpace, Potential

EXACT = 1e-10


@dataclass(frozen=True)
class Quadratic:
    """The term ``steps @ curvature @ steps / 2 + slope @ steps``."""

    slope: Array
    curvature: Array | float = 0.0


def minimize_over_span(
    potential: Potential, origin: Array, directions: Array, term: Quadratic, tolerance: float = EXACT
) -> Array:
    """The steps t that minimise ``potential(origin + t @ directions) + term(t)``."""
    curvature = term.curvature + np.zeros((len(directions), len(directions)))

    def derivatives(steps: Array) -> tuple[Array, Array]:
        gradient, hessian = potential.derivatives(origin, directions, steps)
        return gradient + term.slope + curvature @ steps, hessian + curvature

    start = np.zeros(len(directions))
    if term.slope.any() and not origin.any():
        # The potential has no Hessian at zero, but along a ray from there it is a plain power.
        dual = potential.space.dual
        size = dual.norm(term.slope @ directions)
        if size > 0:
            start = -term.slope / size * (term.slope @ term.slope / size) ** (1 / (dual.power - 1))
    rounding = 4 * float(np.finfo(origin.dtype).eps) * float(np.linalg.norm(term.slope))
    return minimize(derivatives, start, tolerance, rounding)


def _unit_rows(vectors: ArrayLike) -> tuple[Array, Array]:
    rows = np.atleast_2d(np.asarray(vectors, np.float64))
    scales = np.array([peak(row) or 1.0 for row in rows])
    return rows / scales[:, None], scales


def metric_projection(space: LpSpace, x: ArrayLike, spanning: ArrayLike) -> Array:
    """The point of a subspace that is nearest to ``x`` in the norm of ``space``.

    Parameters
    ----------
    space : LpSpace
    x : array_like, shape (n,)
    spanning : array_like, shape (k, n)
        Its rows span the subspace.

    Returns
    -------
    ndarray, shape (n,)

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.metric_projection(ctrecon.LpSpace(2), [1, 3], [[1, 1]]).round(6).tolist()
    [2.0, 2.0]
    """
    point = np.asarray(x, np.float64)
    rows, _ = _unit_rows(spanning)
    scale = peak(point) or 1.0
    potential = Potential(LpSpace(space.p).dual)
    steps = minimize_over_span(potential, point / scale, rows, Quadratic(np.zeros(len(rows))))
    return -scale * steps @ rows


def bregman_projection(space: LpSpace, x: ArrayLike, normals: ArrayLike, offsets: ArrayLike) -> Array:
    """The point with ``normals @ point == offsets`` that is nearest to ``x`` in Bregman distance.

    Parameters
    ----------
    space : LpSpace
    x : array_like, shape (n,)
    normals : array_like, shape (k, n)
        One hyperplane a row.
    offsets : array_like, shape (k,)

    Returns
    -------
    ndarray, shape (n,)

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.bregman_projection(ctrecon.LpSpace(1.5), [0, 0], [[1, 2]], [9]).round(6).tolist()
    [1.0, 4.0]
    """
    point = np.asarray(x, np.float64)
    rows, scales = _unit_rows(normals)
    levels = np.atleast_1d(np.asarray(offsets, np.float64)) / scales
    distances = [abs(level) / dot(row, row) for level, row in zip(levels, rows, strict=True) if level]
    scale = max([peak(point), *distances])
    if scale == 0:
        return point.copy()
    potential = Potential(space)
    origin = space.duality_map(point / scale)
    steps = minimize_over_span(potential, origin, rows, Quadratic(-levels / scale))
    return scale * potential.primal(origin + steps @ rows)
