import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import ctrecon
from common import error
from cones import SOLIDS, cone, frames, truth


def test_the_exact_scan_is_the_projection_of_the_volume():
    geometry = cone(7, center=22.1, center_row=25.3)
    assert error(ctrecon.projector(geometry, 48) @ truth(geometry).ravel(), frames(geometry, noise=0)) < 0.03


def test_a_simulated_cone_needs_no_options_and_gives_the_phantom(cli):
    np.savetxt("body.csv", SOLIDS["short"].ellipsoids, delimiter=",")
    cli("phantom body.csv --size 48 -o truth.npy")
    np.testing.assert_allclose(np.load("truth.npy"), truth(), atol=1e-6)
    cli("sinogram body.csv --cone --size 48 --views 40 --noise 0.01 -o scan.npy")
    report = cli.json("reconstruct scan.npy --method tv -o v.npy")
    assert report["beam"] == "cone" and error(np.load("v.npy"), truth()) < 0.07


def test_the_head_is_a_volume_by_its_name_too(cli):
    cli("phantom shepp-logan-3d --size 32")
    volume = tifffile.imread("phantom.tif")
    assert volume.shape == (32, 32, 32) and not volume[0].any() and volume[16].max() > 0.5


def test_a_flat_sinograms_sidecar_stays_readable_by_every_release(cli):
    cli("sinogram --size 32 --views 10 -o scan.npy")
    assert json.loads(Path("scan.npy.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [("shepp-logan-3d", "--cone"), ("--rows 8", "--cone"), ("--cone --rows 1", "row")],
)
def test_bad_input_gets_one_line(cli, line, cause):
    assert cause in cli.refuses(f"sinogram --size 32 {line}")
