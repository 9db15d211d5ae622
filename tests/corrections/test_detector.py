"""Bad pixels, lag and broad rings, from the raw scan to the image, whole and a few views at a time."""

import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import ctrecon
from common import error
from ctrecon.corrections.bad_pixels import BadPixels
from ctrecon.corrections.lag import Lag
from ctrecon.corrections.rings import BroadRings
from ctrecon.corrections.table import record_corrections, restore_corrections
from ctrecon.model.projections import Projections
from faulty_scans import lagging, raw_scan
from raw_cones import ConeScanner, raw_cone
from raw_scans import BODY, Scanner, grainy_body


@pytest.fixture(params=["whole", "streamed"])
def either_way(request):
    if request.param == "streamed":
        request.getfixturevalue("as_if_large")


def fbp(values, **options):
    return ctrecon.reconstruct(values, method="fbp", **options)


@pytest.mark.slow
def test_a_cones_bad_pixels_are_filled_and_mislead_nothing(either_way):
    clean, faulty = (raw_cone(faults, scanner=ConeScanner(views=60, rows=32)) for faults in ((), ("bad pixels",)))
    expected, result = (fbp(scan.frames, **scan.options) for scan in (clean, faulty))
    assert list(result.report()["corrections"]) == ["bad-pixels"] and result.warnings == expected.warnings
    assert error(result.image, expected.image) < 0.05


def test_bad_pixels_have_no_weight_and_are_bridged():
    values = np.tile(np.arange(6.0), (2, 3, 1))
    values[:, 1, 2:4] = 9
    corrected = BadPixels([5 * 6 + 2, 5 * 6 + 3, 9 * 6]).apply(Projections.unweighted(values, range(4, 7)))
    assert np.array_equal(corrected.weights, values != 9) and (corrected.values == np.arange(6)).all()


def lagging_scan(photons, lag=0.6):
    scanner = Scanner(grainy_body(np.random.default_rng(0)), 90, 12, 64, photons)
    scan = raw_scan(scanner=scanner)
    return scan, lagging(scan.frames, lag)


def test_lag_is_undone(either_way):
    scan, frames = lagging_scan(2e4)
    clean, undone = (fbp(values, slices=6, **scan.options) for values in (scan.frames, frames))
    left = fbp(frames, slices=6, corrections=False, **scan.options)
    assert undone.report()["corrections"]["lag"]["share"] == pytest.approx(0.6, abs=0.06)
    assert error(undone.image, clean.image) < 0.25 * error(left.image, clean.image)


def test_lag_without_its_noise_is_found_at_the_seam_and_its_price_is_named():
    scanner = Scanner(grainy_body(np.random.default_rng(0)), 90, 16, 48, 1e5)
    scanner.angles = 2 * scanner.angles
    frames = scanner.counts(scanner.beam * lagging(np.exp(-scanner.line_integrals()), 0.6))
    result = fbp(frames, angles=scanner.angles, flat=scanner.flats(), dark=scanner.dark, slices=8)
    assert result.report()["corrections"]["lag"]["share"] == pytest.approx(0.6, abs=0.1)
    assert any("times as noisy" in line for line in result.warnings)


def test_lag_is_named_where_the_noise_forbids_undoing_it():
    scan, frames = lagging_scan(100)
    result = fbp(frames, slices=6, **scan.options)
    assert "lag" not in result.report()["corrections"] and any(
        "too noisy to correct the lag" in line for line in result.warnings
    )


def test_lag_is_undone_in_the_order_taken():
    exposures = np.random.default_rng(0).uniform(0.5, 1, (9, 1, 4))
    views = np.array([7, 0, 3, 6, 2])
    recorded = Projections(-np.log(lagging(exposures, 0.4))[views], np.ones((5, 1, 4)), [0], views=views)
    assert set(Lag(0.4).views_read(views[:3])) == set(views)
    assert np.exp(-Lag(0.4).apply(recorded).values[:3]) == pytest.approx(exposures[views[:3]])


def test_broad_rings_are_removed(either_way):
    scanner = Scanner(BODY, 120, 2, 384)
    clean = ctrecon.add_noise(scanner.line_integrals(), 0.01, seed=0)
    striped = clean + gaussian_filter1d(np.random.default_rng(2).normal(0, 0.1, 384), 3)
    options = {"angles": scanner.angles, "center": scanner.center, "slices": 0}
    expected, corrected, left = fbp(clean, **options), fbp(striped, **options), fbp(striped, rings=False, **options)
    assert "broad-rings" in corrected.report()["corrections"] and expected.report()["corrections"] == {}
    assert error(corrected.image, expected.image) < 0.5 * error(left.image, expected.image)


def test_they_are_stored_as_plain_values():
    found = BadPixels([3, 70]), Lag(0.4), BroadRings(0.1, 8, 31.5, [])
    assert restore_corrections(json.loads(json.dumps(record_corrections(found)))) == found
