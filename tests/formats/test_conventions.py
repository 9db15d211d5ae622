"""Data made by another tool give an image on that tool's own grid."""

import numpy as np
import pytest
from scipy.ndimage import center_of_mass
from skimage.transform import radon

import ctrecon
from common import error
from ctrecon import reconstruct
from peers import Astra
from samples import LOPSIDED, parallel

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("size", [64, 65])]
DEGREES = ctrecon.even_angles(90)


def assert_same_grid(image, truth):
    """In place to a twentieth of a pixel, in the same units, and neither mirrored nor turned."""
    np.testing.assert_allclose(center_of_mass(image), center_of_mass(truth), atol=0.05)
    assert image.sum() == pytest.approx(truth.sum(), rel=0.02)
    assert error(image, truth) < 0.1


def test_astra(size):
    pytest.importorskip("astra")
    truth = LOPSIDED.image(size)
    y = Astra(parallel(90, size), size).operator.FP(truth.astype(np.float32))
    assert_same_grid(reconstruct(y, convention="astra", angles=np.deg2rad(DEGREES)).image, truth)


@pytest.mark.parametrize("circle", [True, False])
def test_scikit_image(size, circle):
    truth = LOPSIDED.image(size)
    assert_same_grid(reconstruct(radon(truth, DEGREES, circle=circle), convention="skimage", size=size).image, truth)


def test_svmbir(size, tmp_path):
    svmbir, truth = pytest.importorskip("svmbir"), LOPSIDED.image(size)
    y = svmbir.project(truth[None], np.deg2rad(DEGREES), size, svmbir_lib_path=str(tmp_path), verbose=0, num_threads=1)
    assert_same_grid(reconstruct(y, convention="svmbir", angles=np.deg2rad(DEGREES)).image, truth)


def test_tomopy_includes_180_degrees(size):
    y = LOPSIDED.sinogram(ctrecon.ParallelBeam(np.linspace(0, 180, 60), size))[:, None]
    assert_same_grid(reconstruct(y, convention="tomopy").image, LOPSIDED.image(size))


def test_matlab_turns_about_the_pixel_before_the_middle(size):
    truth = LOPSIDED.image(size)
    around = np.pad(truth, (1 - size % 2, 0))  # odd, with index (size - 1) // 2 of the truth at its middle
    y = ctrecon.system_matrix(parallel(90, 95), len(around), 1.0) @ around.ravel()
    assert_same_grid(reconstruct(y.reshape(90, 95).T, convention="matlab", size=size).image, truth)
