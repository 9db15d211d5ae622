import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import ctrecon
from common import error
from cones import SOLIDS, TYPED, frames
from samples import mentions

GEOMETRY = ctrecon.ParallelBeam(ctrecon.even_angles(150), 128)
FAN = ctrecon.FanBeam(ctrecon.even_angles(300, 360), 128, 300, 300)
CONE = ctrecon.ConeBeam(ctrecon.even_angles(150, 360), 96, 28, 250, 250)
ROI = "20:52,44:70"
BOX = np.s_[..., 44:70, 20:52]


def scan(geometry):
    solid = SOLIDS["long"]
    return ctrecon.add_noise(solid.scan(geometry) if geometry.rows > 1 else solid.cut(0.1).sinogram(geometry), 0.02)


@pytest.mark.parametrize("roi", [ROI, (slice(20, 52), slice(44, 70)), [(20, -76), (44, 70)]])
def test_a_region_is_named_as_in_python(roi):
    whole = ctrecon.reconstruct(scan(GEOMETRY), GEOMETRY)
    region = ctrecon.reconstruct(scan(GEOMETRY), GEOMETRY, roi=roi, truth=whole.image)
    np.testing.assert_array_equal(region.image, whole.image[BOX])
    assert region.error == 0 and region.report()["roi"] == [[20, 52], [44, 70]]
    assert mentions(region.assumed, "cut from the whole image")


@pytest.mark.slow
@pytest.mark.parametrize("geometry", [GEOMETRY, FAN, CONE], ids=lambda geometry: geometry.beam)
@pytest.mark.parametrize(("method", "within"), [("fbp", 1e-5), ("onepass", 0.01), ("tv", 0.03), ("sesop", 0.05)])
def test_a_region_solved_alone_is_that_part_of_the_whole(geometry, method, within, as_if_large, monkeypatch):
    monkeypatch.setattr("ctrecon.pipeline.regions._RAYS_OF_A_QUICK_SLICE", 0)
    whole, region = (ctrecon.reconstruct(scan(geometry), geometry, method=method, roi=roi) for roi in (None, ROI))
    assert region.plan.choices.local == (method in ("tv", "sesop"))
    assert error(region.image, whole.image[BOX]) < within and region.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("roi", ["0:30,0:20", "70:96,40:41"])
@pytest.mark.parametrize("method", ["onepass", "patches"])
def test_a_region_may_touch_the_images_rim(roi, method, as_if_large):
    region = ctrecon.reconstruct(scan(CONE), CONE, method=method, roi=roi, slices=14)
    (left, right), (top, bottom) = region.report()["roi"]
    true = SOLIDS["long"].slice(CONE.grid(), 48, 0.5, 1.0)
    assert np.abs(region.image - true[top:bottom, left:right]).mean() < 0.02


@pytest.mark.slow
def test_every_output_holds_an_oblong_region(cli):
    np.save("scan.npy", frames())
    command = f"reconstruct scan.npy --cone {TYPED} --method fdk"
    cli(f"{command} -o whole.npy")
    assert "35 x 9 pixels" in cli(f"{command} --roi 5:40,20:29 -o v.npy -o v.tif -o v.zarr -o v.mrc").out
    expected = np.load("whole.npy")[:, 20:29, 5:40]
    for written in np.load("v.npy"), tifffile.imread("v.tif"), zarr.open_array("v.zarr/0")[:]:
        np.testing.assert_allclose(written, expected, atol=1e-6)
    assert json.loads(Path("v.npy.json").read_text())["shape"] == [48, 9, 35]
    assert "--roi differs" in cli.refuses(f"{command} --roi 6:41,20:29 -o v.npy --resume")


@pytest.mark.parametrize("roi", ["0:10", "a:b,0:4", "0:10:2,0:10", "30:20,0:10", "0:10,0:129", "5:5,0:10", ""])
def test_a_wrong_region_is_refused(cli, roi):
    np.save("scan.npy", scan(GEOMETRY))
    assert "--roi" in cli.refuses("reconstruct scan.npy", f"--roi={roi}")
