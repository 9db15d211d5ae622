import numpy as np
import pytest
from skimage.transform import iradon

import ctrecon
from common import error
from cones import cone, frames, truth
from samples import parallel, sinogram


@pytest.mark.parametrize("name", ["ramp", "shepp-logan", "cosine", "hamming", "hann"])
def test_each_filter_is_scikit_images(name):
    geometry = parallel(90, 101)
    values = sinogram(geometry, noise=0.1)
    ours = ctrecon.reconstruct(values, geometry, method="fbp", filter=name).image
    theirs = iradon(values.T, geometry.angles_deg, filter_name=name)
    assert error(ours[16:-16, 16:-16], theirs[16:-16, 16:-16]) < 0.005


def test_a_window_calms_a_noisy_cone():
    plain, windowed = (
        ctrecon.reconstruct(frames(noise=0.1), cone(), method="fbp", filter=name) for name in (None, "hann")
    )
    assert error(windowed.image, truth()) < 0.7 * error(plain.image, truth())


@pytest.mark.parametrize("options", ["--method fbp --filter gauss", "--filter hann"])
def test_a_filter_that_would_do_nothing_is_refused(cli, options):
    np.save("scan.npy", sinogram())
    assert "--filter" in cli.refuses(f"reconstruct scan.npy {options}")
