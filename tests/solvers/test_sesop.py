"""The paper's statements, on small random systems."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

from ctrecon import InputError, LpSpace, Stop, landweber, sesop
from ctrecon.solvers.problem import Problem
from ctrecon.solvers.search import SPACES, SearchSpace
from ctrecon.solvers.sesop import Sesop

A = np.random.default_rng(0).uniform(-1, 1, (20, 60))
TRUTH = np.random.default_rng(1).standard_normal(60)
Y = A @ TRUTH


def least_norm(p, constraints=lambda x: [A @ x == Y]):
    x = cp.Variable(60)
    cp.Problem(cp.Minimize(cp.pnorm(x, p)), constraints(x)).solve()
    return x.value


def trace(p, directions, steps=10):
    """The residuals, and each step's span of directions."""
    spans = []

    class Watched(SearchSpace):
        def advance(self, *arguments):
            spans.append(super().advance(*arguments))
            return spans[-1]

    solver = Sesop(LpSpace(p, max(2, p)), Watched("orthogonal", directions))
    return [state.residual for state in islice(solver.iterate(Problem(aslinearoperator(A), Y)), steps + 1)], spans


def cosine(first, second):
    return abs(first @ second) / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("p", [1.2, 2, 4])
def test_limit_is_the_least_norm_solution(p, space):
    result = sesop(A, Y, p, space=space, directions=2, rtol=1e-7, max_iterations=5000)
    assert result.stop == Stop.RELATIVE_RESIDUAL
    np.testing.assert_allclose(result.x, least_norm(p), atol=3e-3)


@pytest.mark.parametrize("r", [1.5, 3])
def test_the_data_norm_does_not_change_the_limit(r):
    np.testing.assert_allclose(sesop(A, Y, 1.5, r, rtol=1e-7, max_iterations=5000).x, least_norm(1.5), atol=3e-3)


@pytest.mark.parametrize("p", [1.2, 3])
def test_directions_are_semi_orthogonal(p):
    dual, spans = LpSpace(p).dual, trace(p, 3)[1]
    for before, span in zip(spans, spans[1:], strict=False):  # noqa: RUF007
        assert max(cosine(old, dual.duality_map(span.vectors[-1])) for old in before.vectors) < 1e-7


@pytest.mark.parametrize("p", [1.2, 3])
def test_old_precursors_are_orthogonal_to_the_residual(p):
    residuals, spans = trace(p, 3)
    for residual, span in zip(residuals[2:], spans, strict=True):
        assert max(cosine(precursor, residual) for precursor in span.precursors) < 1e-7


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("p", [1.1, 2, 6])
def test_bregman_distance_falls_at_every_step(p, space):
    history = sesop(A, Y, p, space=space, truth=TRUTH, max_iterations=12, rtol=0).history
    assert len(history.bregman) == len(history.error) == len(history.residual) == 13
    assert (np.diff(history.bregman) < 0).all()


@pytest.mark.parametrize("directions", [1, 2, 4, 6])
def test_p_2_is_craigs_method(directions):
    x, residual, direction = np.zeros(60), Y, A.T @ Y
    for step in range(1, 9):
        length, before = residual @ residual / (direction @ direction), residual @ residual
        x, residual = x + length * direction, residual - length * A @ direction
        direction = A.T @ residual + residual @ residual / before * direction
        np.testing.assert_allclose(sesop(A, Y, 2, directions=directions, max_iterations=step).x, x, atol=1e-9)


@pytest.mark.parametrize("p", [1.3, 4])
def test_expanding_space_is_the_same_orthogonalised_or_not(p):
    plain = sesop(A, Y, p, space="expanding", max_iterations=8)
    np.testing.assert_allclose(sesop(A, Y, p, directions=8, max_iterations=8).x, plain.x, atol=1e-7)


def test_landweber_steps_to_the_best_point_along_the_gradient():
    dual, direction = LpSpace(1.5).dual, A.T @ Y
    step = optimize.minimize_scalar(lambda t: np.linalg.norm(t * direction, 3) ** 2 / 2 - t * Y @ Y).x
    np.testing.assert_allclose(landweber(A, Y, 1.5, max_iterations=1).x, dual.duality_map(step * direction), rtol=1e-6)


def test_from_x0_the_limit_is_the_nearest_solution():
    start = np.linspace(-1, 2, 60)
    expected = start + np.linalg.pinv(A) @ (Y - A @ start)
    np.testing.assert_allclose(sesop(A, Y, 2, x0=start, rtol=1e-10).x, expected, atol=1e-7)


@pytest.mark.parametrize("p", [1.01, 1.2, 10, 50])
@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_extreme_exponents_and_scales(p, scale):
    plain, scaled = (sesop(A, factor * Y, p, max_iterations=6, power=2, truth=factor * TRUTH) for factor in (1, scale))
    np.testing.assert_allclose(scaled.x / scale, plain.x, atol=1e-4 * np.abs(plain.x).max())
    assert (np.diff(scaled.history.bregman) < 0).all()


@pytest.mark.parametrize("p", [1.01, 10])
def test_extreme_exponents_converge(p):
    assert sesop(A, Y, p, space="expanding", max_iterations=40).stop == Stop.RELATIVE_RESIDUAL


def test_noise_aware_limit_is_the_least_norm_within_the_noise():
    result = sesop(A, Y, 1.3, noise=0.1, noise_aware=True, max_iterations=3000)
    expected = least_norm(1.3, lambda x: [cp.norm(A @ x - Y) <= 0.1 * np.linalg.norm(Y)])
    assert result.stop == Stop.DISCREPANCY
    np.testing.assert_allclose(result.x, expected, atol=5e-3)


def test_nonnegative_limit_agrees_with_cvxpy():
    y = A @ np.abs(TRUTH)
    result = sesop(A, y, 1.5, nonnegative=True, rtol=1e-8, max_iterations=5000)
    np.testing.assert_allclose(result.x, least_norm(1.5, lambda x: [A @ x == y, x >= 0]), atol=3e-3)


@pytest.mark.parametrize(
    ("options", "reason", "level"),
    [
        ({"atol": 0.5, "rtol": 0}, Stop.ABSOLUTE_RESIDUAL, 0.5 / np.linalg.norm(Y)),
        ({"rtol": 1e-3}, Stop.RELATIVE_RESIDUAL, 1e-3),
        ({"noise": 0.01, "tau": 3}, Stop.DISCREPANCY, 0.03),
    ],
)
def test_stops_at_the_first_step_below_the_level(options, reason, level):
    result = sesop(A, Y, 1.5, **options)
    assert result.stop == reason
    assert np.linalg.norm(A @ result.x - Y) / np.linalg.norm(Y) <= level < result.history.residual[:-1].min()


def test_other_stops_are_named():
    assert sesop(A, Y, max_iterations=2).stop == Stop.MAX_ITERATIONS
    assert sesop(A, Y, 2, rtol=0).stop == Stop.STAGNATION
    assert sesop(A.T, TRUTH, 2).stop == Stop.DIVERGED
    assert not sesop(A, np.zeros(20)).x.any()


def test_any_kind_of_operator_gives_the_same_and_stays_unchanged():
    matrix, y = A.copy(), Y.copy()
    expected = sesop(matrix, y, max_iterations=5).x
    for operator in sparse.csr_matrix(A), sparse.csc_array(A), aslinearoperator(A), A.tolist():
        np.testing.assert_allclose(sesop(operator, y, max_iterations=5).x, expected, atol=1e-8)
    assert (matrix == A).all() and (y == Y).all()


@pytest.mark.parametrize(
    "options", [{"p": 1}, {"p": np.inf}, {"r": 0.5}, {"space": "wide"}, {"y": Y[1:]}, {"y": Y * np.nan}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        sesop(**{"A": A, "y": Y} | options)
