"""The corrections in a cone: each is found and corrected, and none fires without its fault."""

from functools import cache

import numpy as np
import pytest

import ctrecon
from common import error
from faulty_scans import FAULTS
from raw_cones import ConeScanner, raw_cone
from raw_scans import BODY, random_body

pytestmark = pytest.mark.slow

ROD = np.vstack([[0.6, 0.6, 0.45, 30, 0.04, 0.05, 0, -25], BODY[1:]])


@cache
def clean_error():
    scan = raw_cone()
    return scan.error(scan.slice(method="tv").image)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_corrected(fault):
    scan = raw_cone((fault,))
    result = scan.slice(method="tv")
    assert FAULTS[fault][0] in result.report()["corrections"]
    assert scan.error(result.image) < 1.4 * clean_error()


@pytest.mark.parametrize("arc", [360, 230])
def test_the_tilt_and_the_centre_are_found(arc):
    scanner = ConeScanner(arc=arc)
    report = raw_cone(("tilt",), scanner=scanner).slice(method="fbp").report()
    assert report["tilt"] == pytest.approx(-3, abs=0.4)
    assert report["center"] == pytest.approx(scanner.center, abs=0.2)


@pytest.mark.parametrize("seed", range(8))
def test_a_clean_cone_is_left_alone(seed):
    scanner = ConeScanner(random_body(np.random.default_rng(seed)), half_fan=6 + 2 * seed, seed=seed)
    result = raw_cone(scanner=scanner).slice(method="fbp")
    assert result.report()["corrections"] == {} and not result.plan.diagnosed


def test_a_collimators_corners_leave_no_bright_rim():
    scan = raw_cone(("no flats",), scanner=ConeScanner(ROD, rows=64))
    steps = np.arange(64) - 31.5
    shaded = scan.frames * np.where(np.hypot(steps, steps[:, None]) > 39, 0.1, 1)

    def last_slice(values, **options):
        result = ctrecon.reconstruct(values, method="tv", slices=62, max_iterations=15, **scan.options, **options)
        return "corners" in result.report()["corrections"], error(result.image, scan.scanner.truth(62))

    fires_when_clean, _ = last_slice(scan.frames)
    fires, corrected = last_slice(shaded)
    fires_when_off, left = last_slice(shaded, bad_rays=False)
    assert (fires_when_clean, fires, fires_when_off) == (False, True, False)
    assert corrected < 0.07 and left > 0.5
