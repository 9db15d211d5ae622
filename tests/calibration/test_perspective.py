"""A cone beam that nobody has stated is named, and a parallel beam is not taken for one."""

import numpy as np
import pytest

import cones
from ctrecon.calibration.perspective import shows_perspective
from raw_scans import Scanner
from samples import mentions


@pytest.mark.parametrize("arc", [360, -360, 220])
def test_a_cone_shows_perspective(arc):
    geometry = cones.cone(24, arc)
    assert shows_perspective(cones.frames(geometry, noise=0.002), geometry.angles_deg)


def test_the_faults_of_a_parallel_scan_show_none():
    scanner = Scanner(views=24)
    clean = scanner.line_integrals()
    drifting = scanner.line_integrals(shifts=np.linspace(-1, 1, 24)[:, None] * [1, 1.5])
    flickering = clean + 0.02 * np.sin(np.arange(24))[:, None, None]
    faulty = scanner.line_integrals(tilt=1.5), np.log1p(clean), drifting, flickering, clean[:, :, 20:60], 0 * clean
    assert not any(shows_perspective(frames, scanner.angles) for frames in (clean, *faulty))


@pytest.mark.slow
def test_info_names_the_options_of_a_cone(cli):
    np.save("scan.npy", cones.frames())
    lengths = "--source-distance", "--detector-distance", "--bin-width"
    assert mentions(cli.json("info scan.npy --no-calibrate")["warnings"], "add --cone", *lengths)
    assert not mentions(cli.json("info scan.npy --no-calibrate --no-cone")["warnings"], "--cone")


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "is_a_cone"), [("cone-bones/projections", True), ("pin-tiffs", False)])
def test_real_scans(cli, data, folder, is_a_cone):
    assert mentions(cli.json("info", data / folder, "--no-calibrate")["warnings"], "--cone") == is_a_cone
