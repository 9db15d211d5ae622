from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import ctrecon
from common import error
from ctrecon.output.writers import npy
from samples import LOPSIDED, parallel, sinogram


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", sinogram())


def test_physical_units_reach_the_values_the_tags_and_the_report(cli):
    report = cli.json("reconstruct scan.npy --bin-width 0.25 -o a.tif")
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].resolution == pytest.approx((1 / 250, 1 / 250))
        assert (file.pages[0].resolutionunit, file.imagej_metadata["unit"]) == (tifffile.RESUNIT.NONE, "micron")
        assert error(file.asarray() * 0.25, LOPSIDED.image(80)) < 0.08
    assert (report["pixel_size"], report["unit"]) == (0.25, "mm")


def test_no_input_is_overwritten_under_another_name(cli):
    Path("soft.npy").symlink_to("scan.npy")
    Path("hard.npy").hardlink_to("scan.npy")
    np.save("mask.npy", np.ones((80, 80)))
    for name in "soft", "hard", "mask":
        assert "overwrite" in cli.refuses(f"reconstruct scan.npy --support mask.npy -o {name}.npy")


def test_a_failed_write_leaves_the_old_output(cli, monkeypatch):
    def fill_the_disk(file, *_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    Path("image.npy").write_bytes(b"old")
    monkeypatch.setattr(npy, "write_slices", fill_the_disk)
    outcome = cli.run("reconstruct scan.npy -o image.npy")
    assert outcome.status == 1 and "No space" in outcome.err
    assert Path("image.npy").read_bytes() == b"old" and len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("radius", [0.02, 0.1])
def test_metal_does_not_turn_the_body_black(cli, radius):
    implant = ctrecon.Phantom("implant", np.vstack([LOPSIDED.ellipses, [40, radius, radius, -0.2, 0.2, 0]]))
    np.save("scan.npy", sinogram(parallel(180, 128), phantom=implant))
    cli("reconstruct scan.npy -o image.png")
    grey = np.asarray(Image.open("image.png"))
    assert 70 < np.median(grey[implant.image(128) == 1]) < 150 and np.median(grey[implant.image(128) == 0]) < 40
