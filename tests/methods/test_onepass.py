from functools import partial

import numpy as np
import pytest

import ctrecon
from common import error
from cones import cone, frames, truth
from ctrecon.methods.image_noise import noise_powers
from ctrecon.simulate.solids import Solid
from ctrecon.solvers import image_tv
from ctrecon.solvers.image_tv import ImageTv
from samples import mentions

WHITE = {"blur": lambda along, radial: 1 + 0 * along * radial, "noise": lambda along, radial: 1 + 0 * along * radial}


def noisy_blocks(shape):
    rng = np.random.default_rng(0)
    blocks = np.kron(rng.random([-(-length // 9) for length in shape]), np.ones((9, 9, 9)))
    return (blocks[tuple(map(slice, shape))] + 0.1 * rng.standard_normal(shape)).astype(np.float32)


def test_without_blur_and_for_white_noise_it_is_scikit_images_denoising(monkeypatch):
    from skimage.restoration import denoise_tv_chambolle

    monkeypatch.setattr(image_tv, "STEPS", 200)
    noisy = noisy_blocks((12, 20, 22))
    expected = denoise_tv_chambolle(noisy.astype(float), weight=0.07, eps=1e-10, max_num_iter=3000)
    assert (
        error(ImageTv(**WHITE, deviation=0.1, weight=0.7).denoised(noisy), expected)
        < 1e-3
        < error(noisy, expected) / 50
    )


def test_blocks_meet_without_a_seam(monkeypatch):
    volume = noisy_blocks((50, 70, 61))
    denoiser = ImageTv(**WHITE, deviation=0.1, weight=0.7)
    at_once = denoiser.denoised(volume)
    monkeypatch.setattr(image_tv, "BLOCK_SIDE", 36)
    denoiser.denoise(volume)
    assert np.abs(volume - at_once).max() < 0.01


def test_the_noise_spectrum_is_measured():
    white = np.random.default_rng(0).standard_normal((21, 96, 96))
    powers, correlation = noise_powers(white[1:] + 0.3 * white[:-1])
    assert correlation == pytest.approx(0.3 / 1.09, abs=0.02) and np.allclose(powers[2:], 1, atol=0.15)
    rising, _ = noise_powers(np.diff(white, axis=2))
    assert rising[-1] > 10 * rising[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "geometry",
    [
        ctrecon.ParallelBeam(ctrecon.even_angles(150), 128),
        ctrecon.FanBeam(ctrecon.even_angles(300, 360), 128, 300, 300),
    ],
)
def test_a_slice_gets_most_of_the_way_from_fbp_to_tv(geometry):
    sinogram = ctrecon.add_noise(ctrecon.load_phantom().sinogram(geometry), 0.04)
    solve = partial(ctrecon.reconstruct, sinogram, geometry, truth="shepp-logan")
    fbp, onepass, tv = (solve(method=name).error for name in ("fbp", "onepass", "tv"))
    assert fbp - onepass > 0.75 * (fbp - tv) > 0


@pytest.mark.slow
def test_a_cone_is_nearly_tvs_and_strength_smooths():
    geometry = cone(100)
    scan = frames(geometry, noise=0.04)
    usual, tv, strong = (
        ctrecon.reconstruct(scan, geometry, **options)
        for options in ({"method": "onepass"}, {"method": "tv"}, {"method": "onepass", "strength": 3})
    )
    assert error(usual.image, truth()) < 1.2 * error(tv.image, truth())
    assert np.abs(np.diff(strong.image)).sum() < 0.95 * np.abs(np.diff(usual.image)).sum()
    assert mentions(usual.assumed, "cross-validation") and usual.image.min() == 0


@pytest.mark.slow
def test_the_coarse_solve_takes_the_cones_artefact_off_a_flat_plate():
    plate = Solid(np.array([[1.0, 0.7, 0.7, 0.08, 0, 0, 0.5, 0]]))
    geometry = cone(90)
    true = np.stack(list(plate.slices(48)))
    onepass, fdk = (
        ctrecon.reconstruct(plate.scan(geometry), geometry, method=name).image for name in ("onepass", "fdk")
    )
    assert error(onepass, true) < 0.6 * error(fdk, true)


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_views_that_are_all_alike_have_no_noise_to_remove(value):
    geometry = ctrecon.ParallelBeam(ctrecon.even_angles(80), 32)
    sinogram = value * np.sqrt(np.maximum(100 - geometry.offsets() ** 2, 0)) * np.ones((80, 1))
    image = ctrecon.reconstruct(sinogram, geometry, method="onepass").image
    assert image[12:20, 12:20] == pytest.approx(value / 2, abs=0.02)
