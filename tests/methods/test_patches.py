import numpy as np
import pytest
from scipy.fft import dctn, idctn

import ctrecon
from common import error
from cones import cone, frames, solved, truth
from ctrecon.solvers.patch_kernels import shrink_patches
from samples import fan, parallel, sinogram, textured

pytestmark = pytest.mark.slow


def test_the_kernel_shrinks_every_block():
    image = np.random.default_rng(0).standard_normal((70, 13)).astype(np.float32)
    padded = np.pad(image, 5, mode="edge").astype(float)
    total = np.zeros_like(padded)
    weights = np.zeros_like(padded)
    for top, left in np.ndindex(75, 18):
        block = np.s_[top : top + 6, left : left + 6]
        coefficients = dctn(padded[block], norm="ortho")
        shares = 1 - 0.8**2 / np.maximum(coefficients**2, 0.8**2)
        shares[0, 0] = 1
        total[block] += idctn(shares * coefficients, norm="ortho") / np.count_nonzero(shares)
        weights[block] += 1 / np.count_nonzero(shares)
    assert error(shrink_patches(image[None], 0.8)[0], (total / weights)[5:-5, 5:-5]) < 1e-4


@pytest.mark.parametrize("geometry", [parallel(90, 96), fan(120, 96)])
def test_a_texture_comes_out_better_than_by_tv(geometry):
    case = textured(geometry)
    by_tv, by_patches = (ctrecon.reconstruct(case.sinogram, geometry, method=name) for name in ("tv", "patches"))
    assert error(by_patches.image, case.truth) < 0.9 * error(by_tv.image, case.truth)
    assert (by_patches.stop, by_patches.iterations, by_patches.warnings) == (by_tv.stop, by_tv.iterations + 10, [])


def test_bounds_and_the_step_limit_hold():
    result = ctrecon.reconstruct(sinogram(), method="patches", upper_bound=1.5)
    assert result.image.min() == 0 and result.image.max() == pytest.approx(1.5)
    assert ctrecon.reconstruct(sinogram(), method="patches", max_iterations=3).iterations == 3


def test_a_cone_whole_and_in_part():
    whole = solved("patches").image
    assert error(whole, truth()) < error(solved("sesop").image, truth())
    assert error(ctrecon.reconstruct(frames(), cone(), method="patches", slices="30:36").image, whole[30:36]) < 0.03
