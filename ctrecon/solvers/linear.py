"""The paper's method on any matrix or SciPy operator: checks, scaling, and the stopping rules."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array, real_array, require_real
from ctrecon.model.errors import InputError, require_count, require_number
from ctrecon.runtime.arrays import dot, norm, peak
from ctrecon.solvers.driver import Observer, Result, run
from ctrecon.solvers.problem import Constraints, Operator, Problem, Slack
from ctrecon.solvers.search import SearchSpace
from ctrecon.solvers.sesop import Sesop
from ctrecon.solvers.spaces import LpSpace
from ctrecon.solvers.stopping import Step, Stop, divergence, residual_below, rounding, settled, step_limit

_ROUNDING = 1e-14  # a relative residual or change below this is rounding
_SETTLED_GAP = 1e-3


@dataclass(frozen=True)
class _Scaled:
    operator: Operator
    factor: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.operator.shape

    def matvec(self, x: Array) -> Array:
        return np.asarray(self.operator.matvec(x), np.float64).ravel() * self.factor

    def rmatvec(self, y: Array) -> Array:
        return np.asarray(self.operator.rmatvec(y), np.float64).ravel() * self.factor


def _as_operator(matrix: Any) -> Operator:
    if hasattr(matrix, "matvec") and hasattr(matrix, "rmatvec"):
        return matrix
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator

    matrix = matrix if sparse.issparse(matrix) else real_array("A", matrix)
    require_real("A", matrix.dtype)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"A has shape {matrix.shape}; give a matrix or a LinearOperator")
    return LinearOperator(matrix.shape, matrix.__matmul__, matrix.T.__matmul__, dtype=np.float64)


def _vector(name: str, values: ArrayLike, size: int, gaps: bool = False) -> Array:
    vector = real_array(name, values).astype(np.float64).ravel()
    if vector.size != size:
        raise InputError(f"{name} has {vector.size} entries; give {size}, to match the operator")
    if not (gaps or np.isfinite(vector).all()):
        raise InputError(f"{name} holds NaN or infinity; give finite numbers")
    return vector


def _least_solution_size(operator: Operator, data: Array, space: LpSpace) -> float:
    """No solution has a smaller norm, by Hoelder's inequality."""
    reach = space.dual.norm(_Scaled(operator, 1.0).rmatvec(data))
    if not np.isfinite(reach):
        raise InputError("A holds NaN or infinity; give finite numbers")
    return dot(data, data) / reach if reach else 0.0


def sesop(
    A: Any,
    y: ArrayLike,
    p: float = 1.2,
    r: float = 2.0,
    space: str = "orthogonal",
    directions: int = 1,
    rtol: float = 1e-4,
    atol: float = 0.0,
    max_iterations: int = 500,
    *,
    power: float | None = None,
    x0: ArrayLike | None = None,
    noise: float = 0.0,
    tau: float = 1.1,
    noise_aware: bool = False,
    nonnegative: bool = False,
    truth: ArrayLike | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    """Find the solution of ``A x = y`` with the least lp norm, by sequential subspace optimisation.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator, shape (m, n)
    y : array_like, m entries
    p, r : float
        The exponents of the norms on x and on y, both above 1.
    space : str
        "orthogonal", "truncated", "expanding", "nemirovsky1" or "nemirovsky2".
    directions : int
        The size N of the orthogonal or the truncated search space.
    rtol, atol : float
        Stop once ``|A x - y|_r`` is below ``rtol * |y|_r``, or below ``atol`` in the units of y.
    max_iterations : int
    power : float, optional
        Of the gauge function; by default ``max(2, p)``.
    x0 : array_like, optional
        The starting point. The limit is the solution nearest to it in Bregman distance.
    noise, tau : float
        The discrepancy principle: stop once the relative residual is below ``tau * noise``.
    noise_aware : bool
        Instead converge to the x of least norm whose relative residual is ``noise``. Needs ``r = 2``.
    nonnegative : bool
        Seek among the solutions without negative entries.
    truth : array_like, optional
        Adds the error and the Bregman distance to the history.
    on_step : callable, optional
        Called with the figures of each iterate.

    Returns
    -------
    Result

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.sesop([[1.0, 2.0]], [9.0], p=1.5).x.round(4).tolist()
    [1.0, 4.0]
    """
    require_number("p", p, above=1)
    require_number("r", r, above=1)
    require_number("tau", tau, at_least=1)
    require_count("max_iterations", max_iterations, at_least=0)
    for name, value in ("rtol", rtol), ("atol", atol), ("noise", noise):
        require_number(name, value, at_least=0)
    if noise_aware and (r != 2 or not noise):
        raise InputError("the noise-aware form needs r = 2 and a noise level above 0")
    if power is None:
        power = 2.0 if noise_aware else max(2.0, p)
    image_space = LpSpace(p, power)
    method = Sesop(image_space, SearchSpace(space, directions), r)
    operator = _as_operator(A)
    data = _vector("y", y, operator.shape[0])
    measure = norm if r == 2 else LpSpace(r).norm
    start = None if x0 is None else _vector("x0", x0, operator.shape[1])

    # Work with data and solution of about unit size: the dual iterate goes like the solution to the power - 1.
    data_scale = peak(data) or 1.0
    data = data / data_scale
    data_norm = measure(data) or 1.0
    start_size = 0.0 if start is None else image_space.norm(start)
    scale = max(data_scale * _least_solution_size(operator, data, image_space), start_size) or 1.0
    problem = Problem(_Scaled(operator, scale / data_scale), data, None, Constraints(nonnegative))
    initial_residual = 1.0
    if start is not None:
        start = start / scale
        initial_residual = measure(data - problem.matvec(start)) / data_norm
    known = None if truth is None else _vector("truth", truth, operator.shape[1], gaps=True) / scale

    rules = [
        residual_below(rtol, Stop.RELATIVE_RESIDUAL),
        settled(noise, tau, _SETTLED_GAP) if noise_aware else residual_below(tau * noise, Stop.DISCREPANCY),
        rounding(_ROUNDING),
        divergence(initial_residual),
        step_limit(max_iterations),
    ]
    if atol:
        rules.insert(0, residual_below(atol / data_scale / data_norm, Stop.ABSOLUTE_RESIDUAL))
    slack = Slack(noise * norm(data), least=_ROUNDING) if noise_aware else Slack()
    states = method.iterate(problem, slack, start)
    result = run(states, data, rules, Observer(known, on_step), image_space, measure)
    return replace(result, x=result.x * scale)


class LandweberKeywords(TypedDict, total=False):
    """Those of `sesop` that do not concern the search space."""

    rtol: float
    atol: float
    max_iterations: int
    power: float | None
    x0: ArrayLike | None
    noise: float
    tau: float
    noise_aware: bool
    nonnegative: bool
    truth: ArrayLike | None
    on_step: Callable[[Step], None] | None


def landweber(A: Any, y: ArrayLike, p: float = 1.2, r: float = 2.0, **options: Unpack[LandweberKeywords]) -> Result:
    """Landweber's method with the optimal step: `sesop` along the descent direction alone.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator, shape (m, n)
    y : array_like, m entries
    p, r : float
        The exponents of the norms on x and on y, both above 1.
    **options
        Those of `sesop`, but for ``space`` and ``directions``.

    Returns
    -------
    Result

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.landweber([[1.0, 0.0], [0.0, 2.0]], [1.0, 4.0], p=2, rtol=1e-8).x.round(4).tolist()
    [1.0, 2.0]
    """
    return sesop(A, y, p, r, "truncated", 1, **options)
