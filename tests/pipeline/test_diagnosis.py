"""Where no image fits, the warning names the cause, and its advice gives a good image."""

import re

import numpy as np
import pytest

import ctrecon
from common import error
from faulty_scans import raw_scan
from raw_scans import BODY, Scanner
from samples import LOPSIDED, counts, fan, parallel, sinogram

pytestmark = pytest.mark.slow

TRUTH = LOPSIDED.image(80)


def hardened():
    y = 0.025 * sinogram()
    return -np.log((np.exp(-2 * y) + np.exp(-0.5 * y)) / 2)


CASES = {
    "a longer arc": (lambda: sinogram(parallel(90, arc=190)), "--arc 180", "--arc 190"),
    "a shorter arc": (lambda: sinogram(parallel(90, arc=170)), "--center 39.5 --arc 180", "--arc 170"),
    "three turns": (lambda: sinogram(parallel(271, arc=1080)), "--arc 360", "--arc 1080"),
    "a fan": (lambda: sinogram(fan(180)), "--arc 360 --no-cone", "--source-distance"),
    "a fan that turns backwards": (lambda: sinogram(fan(180, arc=-360)), "--arc 360 --no-cone", "--arc -360"),
    "no bin width": (
        lambda: sinogram(fan(180)),
        "--source-distance 320 --detector-distance 640 --bin-width 1",
        "--bin-width",
    ),
    "hardening that is left": (hardened, "--no-hardening --no-scatter", "--beam-hardening"),
    "an inverted picture": (lambda: 255 - 4 * sinogram(), "", "--data inverted"),
    "negated values": (lambda: -sinogram(), "", "--data inverted"),
}


@pytest.mark.parametrize("method", ["sesop", "fbp"])
@pytest.mark.parametrize("case", CASES)
def test_the_cause_is_named_and_the_advice_works(cli, case, method):
    make, given, option = CASES[case]
    np.save("scan.npy", make())
    [warning] = cli.json(f"reconstruct scan.npy {given} --method {method} -o wrong.npy")["warnings"]
    assert option in warning
    advice = re.split(r"(?:try|add) (?=--)", warning)[-1].partition(" (")[0]
    assert not cli.json(f"reconstruct scan.npy {given} {advice} -o right.npy")["warnings"]
    image = np.load("right.npy")
    assert error(image * TRUTH.sum() / image.sum(), TRUTH) < 0.1


@pytest.mark.parametrize("method", ["sesop", "fbp"])
def test_a_misfit_without_a_known_cause_lists_no_options(method):
    shuffled = sinogram(parallel(90))[np.random.default_rng(0).permutation(90)]
    warning = ctrecon.reconstruct(shuffled, parallel(90), method=method).warnings[0]
    assert "are inconsistent" in warning and "--" not in warning


def test_saturation_is_named_but_air_without_noise_is_not():
    scan = raw_scan()
    np.minimum(scan.frames, 12000, out=scan.frames)
    scan.options["flat"] = np.minimum(scan.options["flat"], 12000)
    [warning] = scan.slice().warnings
    assert "saturated" in warning
    assert not ctrecon.reconstruct(counts(sinogram(noise=0), dark=0).round()).warnings


@pytest.mark.parametrize("stated", [{}, {"arc": 360, "center": 30}], ids=["alone", "with a centre"])
@pytest.mark.parametrize("height", [0.4, 9], ids=["a lump", "a rod"])
def test_one_radiograph_is_no_sinogram(height, stated):
    body = BODY.copy()
    body[0, 3] = height
    warnings = ctrecon.reconstruct(Scanner(body, views=8, rows=64).frames()[0], **stated).warnings
    assert "radiograph" in warnings[0] and "wider" not in " ".join(warnings)


@pytest.mark.parametrize("center", [15, 30, 37, 62])
def test_a_wrong_centre_is_named_and_the_data_are_not_blamed(center):
    """A flicker that is left in keeps the misfit from falling to the noise, as on a real detector."""
    flicker = 1 + 0.02 * np.sin(np.arange(120) / 3)[:, None]
    frames = flicker * counts(sinogram(parallel(120, arc=360)))
    result = ctrecon.reconstruct(frames, method="fbp", arc=360, center=center, corrections=False)
    assert result.center == center and "centre of rotation" in result.warnings[0] and "center=39." in result.warnings[0]


@pytest.mark.parametrize("center", [150, 235, 243])
def test_a_wrong_centre_of_a_real_scan_is_named(data, center):
    scan = data / "neutron-rods/sinogram_360_neutron_image.tif"
    warning = ctrecon.reconstruct(scan, method="fbp", size=32, arc=360, center=center).warnings[0]
    assert float(re.search(r"center=([\d.]+)", warning)[1]) == pytest.approx(244.85, abs=0.5)


def test_a_wrong_centre_is_named_beside_a_wrong_arc():
    warning = ctrecon.reconstruct(sinogram(parallel(90)), method="fbp", arc=360, center=33).warnings[0]
    assert "arc=180" in warning and 'center="auto"' in warning
