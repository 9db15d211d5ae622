import numpy as np
import pytest
from skimage.transform import iradon

import ctrecon
from common import error
from cones import cone, frames, truth
from samples import parallel, sinogram

NAMES = "ramp", "shepp-logan", "cosine", "hamming", "hann"


def distances_to_iradon(name, projector):
    geometry = parallel(90, 101)
    values = sinogram(geometry, noise=0.1)
    ours = ctrecon.reconstruct(values, geometry, method="fbp", filter=name, projector=projector).image
    theirs = {other: iradon(values.T, geometry.angles_deg, filter_name=other) for other in NAMES}
    return {other: error(ours[16:-16, 16:-16], image[16:-16, 16:-16]) for other, image in theirs.items()}


@pytest.mark.parametrize("name", NAMES)
def test_by_interpolation_each_filter_is_scikit_images(name):
    assert distances_to_iradon(name, "lengths")[name] < 0.005


@pytest.mark.parametrize("name", NAMES)
def test_by_fourier_slices_each_filter_lacks_only_the_side_lobes(name):
    distances = distances_to_iradon(name, "fourier")
    assert min(distances, key=distances.get) == name
    assert distances[name] < 0.047  # the height of the first side lobe of linear interpolation


def test_a_window_calms_a_noisy_cone():
    plain, windowed = (
        ctrecon.reconstruct(frames(noise=0.1), cone(), method="fbp", filter=name) for name in (None, "hann")
    )
    assert error(windowed.image, truth()) < 0.7 * error(plain.image, truth())


@pytest.mark.parametrize("options", ["--method fbp --filter gauss", "--filter hann"])
def test_a_filter_that_would_do_nothing_is_refused(cli, options):
    np.save("scan.npy", sinogram())
    assert "--filter" in cli.refuses(f"reconstruct scan.npy {options}")
