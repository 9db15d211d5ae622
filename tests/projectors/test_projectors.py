import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.transform import radon

import ctrecon
from common import error
from ctrecon import FanBeam, ParallelBeam
from ctrecon.projectors.lengths import length_matrix
from ctrecon.projectors.quartets import find_quartets
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.threads import use_threads
from peers import Astra
from samples import LOPSIDED, fan, parallel

ANGLES = np.random.default_rng(0).uniform(-200, 400, 23)
CASES = {
    "odd": (ParallelBeam(ANGLES, 31), 31, None),
    "even, off centre": (ParallelBeam(ANGLES, 40, 22.3), 32, 1.0),
    "coarse pixels": (ParallelBeam(ANGLES, 61, bin_width=0.7), 20, 1.9),
    "fine pixels": (ParallelBeam(ANGLES, 18, 7.1, 2.0), 45, 0.6),
    "fan": (FanBeam(ANGLES, 48, 70, 150, bin_width=1.6), 32, 1.0),
    "wide fan, off centre": (FanBeam(ANGLES, 51, 30, 45, 23.4, 1.3), 33, 1.0),
}


@pytest.mark.parametrize("case", CASES)
def test_matrix_equals_astras(case):
    pytest.importorskip("astra")
    ours, theirs = ctrecon.system_matrix(*CASES[case]), Astra(*CASES[case]).matrix()
    assert error(ours.toarray(), theirs.toarray()) < 1e-4


def test_a_ray_along_an_edge_counts_half_for_each_side():
    matrix = ctrecon.system_matrix(ParallelBeam([0, 90], 1), 2, 1.0)
    np.testing.assert_allclose(matrix.toarray(), 0.5, atol=1e-6)


@pytest.mark.parametrize("size", [8, 9])
def test_a_single_pixel_lands_where_the_frame_says(size):
    image = np.zeros((size, size))
    image[1, 5] = 1
    views = (ctrecon.system_matrix(ParallelBeam([0, 90], size), size) @ image.ravel()).reshape(2, size)
    np.testing.assert_allclose(views, np.eye(size)[[5, size - 2]], atol=1e-6)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("threads", [1, 2])
def test_matrix_free_lengths_apply_the_matrix(case, threads):
    matrix, random = ctrecon.system_matrix(*CASES[case]), np.random.default_rng(1)
    x, y = random.random(matrix.shape[1]), random.random(matrix.shape[0])
    with use_threads(threads):
        operator = ctrecon.projector(*CASES[case], model="lengths")
        assert error(operator @ x, matrix @ x) < 1e-5
        assert error(operator.T @ y, matrix.T @ y) < 1e-5


@pytest.mark.parametrize(
    ("geometry", "shift", "shared"),
    [
        (parallel(90, 130, center=60.2), 0, True),
        (parallel(91, 131), 0, True),  # an odd count has mirrors, but no right angles
        (ParallelBeam(np.arange(300, -100, -2.0), 100, bin_width=1.3), 0, True),
        (fan(120, 150, center=70.3), 0, True),
        (parallel(90, 128), 0.5, False),
        (ParallelBeam(ctrecon.even_angles(90) + 1e-6, 128), 0, True),
        (ParallelBeam(np.random.default_rng(0).uniform(0, 180, 90), 128), 0, False),
    ],
)
def test_views_that_are_traced_together_apply_the_matrix(geometry, shift, shared):
    grid = geometry.grid(129, shift=shift)
    _, single = find_quartets(geometry, grid)
    assert len(single) < geometry.views / 3 if shared else len(single) == geometry.views
    matrix, operator = length_matrix(geometry, grid), make_projector(geometry, grid, "lengths")
    random = np.random.default_rng(1)
    x, y = random.standard_normal(matrix.shape[1]), random.standard_normal(matrix.shape[0])
    for precision, tolerance in (np.float64, 1e-8), (np.float32, 1e-5):
        assert error(operator.matvec(x.astype(precision)), matrix @ x) < tolerance
        assert error(operator.rmatvec(y.astype(precision)), matrix.T @ y) < tolerance


@given(
    st.integers(3, 70), st.integers(4, 70), st.floats(-0.2, 0.2), st.booleans(), st.sampled_from(["lengths", "fourier"])
)
def test_back_projection_is_the_transpose(size, bins, shift, is_fan, model):
    center = (bins - 1) / 2 + shift * bins
    geometry = FanBeam(ANGLES, bins, 1.5 * bins, 2 * bins, center) if is_fan else ParallelBeam(ANGLES, bins, center)
    operator, random = ctrecon.projector(geometry, size, model=model), np.random.default_rng(size)
    x, y = random.standard_normal(operator.shape[1]), random.standard_normal(operator.shape[0])
    projected = operator @ x
    assert abs(projected @ y - x @ (operator.T @ y)) < 1e-5 * np.linalg.norm(projected) * np.linalg.norm(y)


@pytest.mark.parametrize("model", ["lengths", "fourier"])
@pytest.mark.parametrize("size", [127, 128, 200])
@pytest.mark.parametrize(
    "geometry", [parallel(30, 128), parallel(30, 128, center=70.4, bin_width=0.3), fan(30, 128, center=60.2)]
)
def test_projection_is_near_the_exact_sinogram(geometry, size, model):
    projected = ctrecon.projector(geometry, size, model=model) @ LOPSIDED.image(size).ravel()
    assert error(projected, LOPSIDED.sinogram(geometry)) < 0.012


def test_matrix_agrees_with_scikit_image():
    image, geometry = LOPSIDED.image(101), parallel(25, 101)
    assert error(ctrecon.system_matrix(geometry, 101) @ image.ravel(), radon(image, geometry.angles_deg).T) < 0.012


def test_auto_picks_by_size_and_says_which():
    assert [ctrecon.projector(parallel(), size).model for size in (32, 256)] == ["lengths", "fourier"]


@pytest.mark.parametrize(
    "geometry",
    [
        parallel(200, 128),
        parallel(300, 128, 360, center=70),
        ParallelBeam(np.random.default_rng(0).uniform(0, 180, 500).repeat(2), 128),
        fan(360, 128),
        fan(230, 128, 230),
    ],
)
def test_fbp_inverts_dense_views(geometry):
    assert (
        error(ctrecon.reconstruct(LOPSIDED.sinogram(geometry), geometry, method="fbp").image, LOPSIDED.image(128))
        < 0.06
    )
