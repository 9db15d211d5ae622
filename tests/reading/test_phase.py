import numpy as np
import pytest

import ctrecon
from common import error
from cones import frames
from ctrecon.model.paganin import Paganin
from raw_scans import BODY, Scanner
from samples import mentions

OPTIONS = {"phase": 100, "energy": 20, "propagation": 10000, "bin_width": 1, "unit": "um"}
WAVELENGTH = 1.23984e-3 / 20  # um


def fringed(line_integrals):
    """Fresnel's propagation of the wave behind an object of one material."""
    wave = np.exp(-line_integrals / 2 * (1 + 1j * OPTIONS["phase"]))
    squares = np.add.outer(*(np.fft.fftfreq(length) ** 2 for length in wave.shape[1:]))
    spread = np.exp(-1j * np.pi * WAVELENGTH * OPTIONS["propagation"] * squares)
    return np.abs(np.fft.ifft2(np.fft.fft2(wave) * spread)) ** 2


def test_the_filters_published_value():
    gains = Paganin(100, 20, 100, 1e-3, 1e-3).gains(np.array([0, 0, 0.3]), np.array([0, 0.5, 0.4]))
    np.testing.assert_allclose(gains, [1, 0.00205, 0.00205], rtol=1e-3)


@pytest.mark.slow
def test_a_fringed_scan_gives_the_attenuation():
    scanner = Scanner(BODY * [1, 1, 1, 0.8, 1, 1, 1, 1], 90, 64, 64)
    scanner.scale /= 50
    counts = scanner.random.poisson(1e6 * fringed(scanner.line_integrals()))
    options = {"flat": np.full((64, 64), 1e6), "method": "tv", "slices": 36}
    result = ctrecon.reconstruct(counts, **options, **OPTIONS)
    left = ctrecon.reconstruct(counts, **options)
    assert error(result.image, scanner.truth(36)) < 0.12 and error(left.image, scanner.truth(36)) > 0.5
    assert result.report()["corrections"]["phase"]["energy"] == 20 and not result.warnings


@pytest.mark.parametrize("rows", ["0:3", "70:75", "::30"])
def test_some_rows_equal_those_of_the_whole_frame(rows):
    np.save("scan.npy", np.random.default_rng(0).uniform(0.05, 1, (6, 160, 40)))
    options = {"data": "intensity", "layout": "views,slices,bins", **OPTIONS}
    whole = ctrecon.read("scan.npy", **options).sinogram
    scan = ctrecon.read("scan.npy", slices=rows, **options)
    assert scan.phase.reach < 70
    np.testing.assert_allclose(scan.sinogram, whole[:, list(scan.slices)], atol=1e-5)


def test_a_bad_ray_stays_bad_and_spoils_no_other():
    values = np.full((6, 30, 40), 0.5)
    values[2, 10, 7] = np.nan
    np.save("scan.npy", values)
    filtered = ctrecon.read("scan.npy", data="line-integrals", layout="views,slices,bins", **OPTIONS).frames.read()
    np.testing.assert_allclose(filtered, values, atol=1e-6)


def test_a_cone_counts_as_the_parallel_beam_that_looks_the_same():
    np.save("scan.npy", frames() / 20)
    lengths = {"source_distance": 0.75, "detector_distance": 3.0, "bin_width": 0.04}
    scan = ctrecon.read("scan.npy", cone=True, phase=500, energy=8, **lengths)
    assert scan.phase == Paganin(500, 8, 2.25 / 4, 0.01, 0.01)


def test_a_length_in_another_unit_is_named():
    result = ctrecon.reconstruct(frames()[:, 24] / 20, method="fbp", cone=False, **OPTIONS | {"propagation": 0.1})
    assert mentions(result.warnings, "Paganin", "almost no effect")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--phase 100 --energy 20 --propagation 5", "--bin-width"),
        ("--phase 100 --bin-width 0.01 --propagation 5", "--energy"),
        ("--phase 100 --bin-width 0.01 --energy 20", "--propagation"),
        ("--energy 20", "--phase"),
        ("--phase -1", "--phase"),
    ],
)
def test_what_is_missing_is_named(cli, options, cause):
    np.save("scan.npy", frames()[:, 24])
    assert cause in cli.refuses(f"reconstruct scan.npy {options}")
