import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import ctrecon
from common import error
from ctrecon.estimates.noise import measure_noise, noise_deviation
from ctrecon.estimates.noise_spectrum import WHITE, NoiseSpectrum
from ctrecon.model.projections import Projections
from samples import LOPSIDED, mentions, parallel

GEOMETRY = parallel(120, 128)
CLEAN = LOPSIDED.sinogram(GEOMETRY)


def noise(size, blur=0.0, shape=CLEAN.shape, seed=0):
    white = np.random.default_rng(seed).standard_normal(shape)
    values = gaussian_filter1d(white, blur) if blur else white
    return size * values / values.std()


def measured(sinogram, angles=GEOMETRY.angles_deg):
    return measure_noise([Projections.unweighted(sinogram[:, None], range(1))], angles)


@pytest.mark.parametrize("blur", [0.6, 1.0, 1.5])
@pytest.mark.parametrize("size", [0.5, 3.0])
@pytest.mark.parametrize("bins", [slice(None), slice(36, -36)], ids=["with air", "cut"])
def test_blurred_noise_is_measured_with_its_correlation(blur, size, bins):
    added = noise(size, blur)
    found = measured((gaussian_filter1d(CLEAN, blur) + added)[:, bins])
    assert found.deviation == pytest.approx(size, rel=0.2)
    correlations = [np.mean(added[:, lag:] * added[:, :-lag]) / size**2 for lag in (1, 2, 3)]
    np.testing.assert_allclose(found.spectrum.correlation(np.arange(1, 4)), correlations, atol=0.15)


def test_readout_noise_stripes_and_uneven_views_do_not_mislead():
    angles = np.sort(GEOMETRY.angles_deg + noise(0.3, shape=120))
    stripes = noise(2.0, shape=128, seed=2)
    sinogram = LOPSIDED.sinogram(ctrecon.ParallelBeam(angles, 128)) + noise(0.8, 1.2) + noise(0.6, seed=3) + stripes
    assert measured(sinogram, angles).deviation == pytest.approx(1.0, rel=0.2)


@pytest.mark.parametrize("views", [8, 30, 120])
@pytest.mark.parametrize("size", [0, 0.05, 1.0])
def test_a_fine_grain_without_air_is_not_taken_for_blurred_noise(views, size):
    geometry = parallel(views, 128)
    grain = gaussian_filter(np.random.default_rng(4).standard_normal((128, 128)), 1.2)
    sinogram = ctrecon.project_image(1 + 2 * grain, geometry) + noise(size, shape=(views, 128))
    assert measured(sinogram, geometry.angles_deg) == (noise_deviation(sinogram), WHITE, None)


def test_frames_that_jitter_are_not_taken_for_noise():
    shifted = [
        np.interp(np.arange(128) + by, np.arange(128), view)
        for view, by in zip(CLEAN, noise(1.5, shape=120), strict=True)
    ]
    assert measured(np.array(shifted) + noise(0.3)).spectrum == WHITE


def test_the_spectrum_is_that_of_a_gaussian_blur():
    cycles = np.linspace(0, 0.3, 7)
    expected = 2 * np.pi**0.5 * 1.2 * np.exp(-((2 * np.pi * 1.2 * cycles) ** 2))
    np.testing.assert_allclose(NoiseSpectrum(1.2, 0.8).power(cycles), 0.2 + 0.8 * expected, rtol=1e-3)


def test_the_report_states_it_and_the_default_gains_from_it(monkeypatch):
    added = noise(3.0, 0.7)
    sinogram, truth = gaussian_filter1d(CLEAN, 0.7) + added, gaussian_filter(LOPSIDED.image(128), 0.7)
    result = ctrecon.reconstruct(sinogram, GEOMETRY)
    assert result.report()["noise"] == pytest.approx(np.linalg.norm(added) / np.linalg.norm(sinogram), rel=0.15)
    assert mentions(result.assumed, "detector blurs") and not result.warnings
    classic = ctrecon.reconstruct(sinogram, GEOMETRY, classic=True, max_iterations=3).image
    monkeypatch.setattr("ctrecon.estimates.noise.find_blurred_noise", lambda *_: None)
    assert error(result.image, truth) < 0.9 * error(ctrecon.reconstruct(sinogram, GEOMETRY).image, truth)
    np.testing.assert_array_equal(
        ctrecon.reconstruct(sinogram, GEOMETRY, classic=True, max_iterations=3).image, classic
    )
