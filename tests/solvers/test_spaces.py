import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctrecon import LpSpace, bregman_projection, metric_projection

exponents, seeds = st.floats(1.01, 50), st.integers(0, 1000)


@given(exponents, st.integers(-12, 12), seeds)
def test_duality_map_pairs_to_the_squared_norm_at_any_scale(p, decade, seed):
    x, space = np.random.default_rng(seed).standard_normal(30), LpSpace(p)
    size, scaled = np.linalg.norm(x, p) * 10.0**decade, x * 10.0**decade
    assert space.norm(scaled) == pytest.approx(size, rel=1e-10, abs=0)
    assert space.duality_map(scaled) @ scaled == pytest.approx(size**2, rel=1e-9, abs=0)
    assert space.dual.norm(space.duality_map(scaled)) == pytest.approx(size, rel=1e-9, abs=0)


@given(st.floats(1.1, 10), st.floats(1.5, 4), seeds)
def test_the_dual_space_maps_back(p, power, seed):
    x, space = np.random.default_rng(seed).standard_normal(30), LpSpace(p, power)
    np.testing.assert_allclose(space.dual.duality_map(space.duality_map(x)), x, atol=1e-8)


def test_bregman_distance_in_l2_is_half_the_squared_distance():
    x, y = np.random.default_rng(0).standard_normal((2, 20))
    assert LpSpace(2).bregman_distance(x, y) == pytest.approx(np.sum((x - y) ** 2) / 2)


@pytest.mark.parametrize("p", [1.2, 2, 5])
def test_metric_projection_agrees_with_cvxpy(p):
    x, *rows = np.random.default_rng(1).standard_normal((4, 25))
    steps = cp.Variable(3)
    cp.Problem(cp.Minimize(cp.pnorm(x - steps @ np.array(rows), p))).solve()
    np.testing.assert_allclose(metric_projection(LpSpace(p), x, rows), steps.value @ rows, atol=2e-3)


@pytest.mark.parametrize("p", [1.2, 2, 5])
def test_bregman_projection_agrees_with_cvxpy(p):
    x, *normals = np.random.default_rng(2).standard_normal((3, 25))
    point, gradient = cp.Variable(25), np.sign(x) * np.abs(x) ** (p - 1)
    objective = cp.sum(cp.power(cp.abs(point), p)) / p - gradient @ point
    cp.Problem(cp.Minimize(objective), [np.array(normals) @ point == [1, -2]]).solve()
    np.testing.assert_allclose(bregman_projection(LpSpace(p, p), x, normals, [1, -2]), point.value, atol=5e-3)
