"""Objects that look like faults are left as they were measured."""

import numpy as np
import pytest

import ctrecon
from common import error
from ctrecon.simulate.solids import Solid
from faulty_scans import lagging
from raw_scans import Scanner, grainy_body

pytestmark = pytest.mark.slow

SPECIMEN = [[0.5, 0.4, 0.25, 0.1, 0, 30], [0.6, 0.07, 0.07, 0.2, 0.1, 0]]
BOARD = [[1, 2.2, 0.04, 0, 0.03, 0], *([7, 0.03, 0.012, x, 0.08, 0] for x in np.arange(-1.4, 1.5, 0.22))]
CENTER = 66.1


def geometry_of(beam):
    if beam == "half turn":
        return ctrecon.ParallelBeam(ctrecon.even_angles(180), 128, center=CENTER)
    return ctrecon.FanBeam(ctrecon.even_angles(240, 360 if beam == "fan" else 208), 128, 300, 300, center=CENTER)


def scanned(ellipses, beam="half turn", exposure=1.0, photons=1e4):
    geometry = geometry_of(beam)
    values = ctrecon.Phantom("part", np.array(ellipses, float)).sinogram(geometry)
    counts = np.random.default_rng(0).poisson(exposure * photons * np.exp(-1.5 * values / values.max()))
    options = {"angles": geometry.angles_deg, "flat": np.full(128, photons), **geometry.lengths()}
    return ctrecon.reconstruct(counts.astype(float), method="fbp", **options)


@pytest.mark.parametrize("radius", [1.6, 3, 8])
def test_a_bath_that_is_wider_than_the_detector_is_not_air(radius):
    assert scanned([[0.7, radius, radius, 0, 0, 0], *SPECIMEN]).report()["corrections"] == {}


@pytest.mark.parametrize("exposure", [0.4, 0.9, 2])
def test_level_ends_are_air(exposure):
    level = scanned(SPECIMEN, exposure=exposure).report()["corrections"]["air"]["level"]
    assert level == pytest.approx(-np.log(exposure), abs=0.005)


@pytest.mark.parametrize("beam", ["half turn", "fan", "short fan"])
def test_a_wide_board_shows_its_centre_and_no_fault(beam):
    result = scanned(BOARD, beam, photons=5e4)
    assert result.center == pytest.approx(CENTER, abs=0.3) and result.report()["corrections"] == {}
    assert [warning for warning in result.warnings if "wider than the detector" not in warning] == []


def test_a_fans_short_scan_shows_its_centre():
    assert scanned(SPECIMEN, "short fan").center == pytest.approx(CENTER, abs=0.1)


@pytest.mark.parametrize("wall", [0.02, 0.03, 0.05])
def test_powder_in_a_capillary_has_no_rings(wall):
    places = np.random.default_rng(0).uniform(-0.35, 0.35, (120, 2))
    tube = [[1, 0.6, 0.6, 0, 0, 0], [-1, 0.6 - wall, 0.6 - wall, 0, 0, 0]]
    assert scanned([*tube, *([1, 0.025, 0.025, *place, 0] for place in places)]).report()["corrections"] == {}


def test_a_tilt_is_found_in_a_hardened_beam():
    scanner = Scanner(grainy_body(np.random.default_rng(1)), 120, 64, 96)
    values = 2.5 * scanner.line_integrals(tilt=0.8)
    frames = scanner.counts(scanner.beam * (np.exp(-2.2 * values) + np.exp(-0.4 * values)) / 2)
    geometry = ctrecon.calibrate(frames, angles=scanner.angles, flat=scanner.flats(), dark=scanner.dark)
    assert geometry.tilt == pytest.approx(0.8, abs=0.2)


@pytest.mark.parametrize("is_horizontal", [False, True])
def test_a_flat_object_far_from_the_central_row_shows_its_axis(is_horizontal):
    coin = Solid(np.array([[1, 0.6, 0.5, 0.04, 0.05, 0, 0.6, 20], [1, 0.1, 0.1, 0.03, 0.3, 0.1, 0.6, 0]]))
    values = coin.scan(ctrecon.ConeBeam(ctrecon.even_angles(44, 360), 64, 64, 160, 160))
    np.save("scan.npy", ctrecon.add_noise(values.swapaxes(1, 2) if is_horizontal else values, 0.02, seed=0))
    assert ctrecon.read("scan.npy").pixels.transposed == is_horizontal


def full_turn(photons, **faults):
    scanner = Scanner(grainy_body(np.random.default_rng(0)), 90, 16, 48, photons)
    scanner.angles = 2 * scanner.angles
    transmissions = lagging(np.exp(-scanner.line_integrals(shifts=faults.get("shifts"))), faults.get("lag", 0))
    options = {"angles": scanner.angles, "flat": scanner.flats(), "dark": scanner.dark, "slices": 8, "method": "fbp"}
    return scanner.counts(scanner.beam * transmissions), options


def test_a_drift_is_no_lag():
    frames, options = full_turn(1e5, shifts=np.exp(-np.arange(90) / 30)[:, None] * [3, 2])
    result = ctrecon.reconstruct(frames, **options)
    assert "lag" not in result.report()["corrections"] and "lag" not in " ".join(result.warnings)


def test_lag_has_its_own_switch():
    frames, options = full_turn(2e4, lag=0.6)
    forced, left = (ctrecon.reconstruct(frames, flicker=False, lag=lag, **options) for lag in (True, False))
    assert forced.report()["corrections"]["lag"]["share"] == pytest.approx(0.6, abs=0.1)
    assert left.report()["corrections"] == {} and error(forced.image, left.image) > 0.01
