import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ctrecon import read
from ctrecon.formats.opening import open_recording
from ctrecon.formats.stored import read_whole
from ctrecon.model.errors import InputError
from samples import stack

STACK = (40 * stack(5) + 100).astype(np.uint16)
PAGES = {"photometric": "minisblack"}


@pytest.mark.parametrize(
    ("dtype", "storage"),
    [
        ("f4", {"compression": "lzw", "byteorder": ">"}),
        ("i2", {"compression": "lzw", "byteorder": ">"}),
        ("u2", {"compression": "lzw", "extratags": [(274, "H", 1, 3, False)]}),
        ("u2", {"compression": "zstd"}),
        ("f4", {"compression": "zlib", "predictor": True}),
        ("u2", {"tile": (16, 16)}),
        ("u2", {"truncate": True, "byteorder": ">"}),
    ],
)
@pytest.mark.parametrize("values", [STACK, STACK[:, 0]], ids=["stack", "sinogram"])
def test_codecs_give_the_stored_values(dtype, storage, values):
    tifffile.imwrite("scan.tif", values.astype(dtype), **PAGES, **storage)
    np.testing.assert_array_equal(read("scan.tif").sinogram, values)


def test_pages_that_were_appended_one_by_one():
    for frame in STACK:
        tifffile.imwrite("scan.tif", frame, append=True)
    np.testing.assert_array_equal(read("scan.tif").sinogram, STACK)


@pytest.mark.slow
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True},
        {"compression": "zlib", "metadata": None},
    ],
)
def test_a_file_cut_anywhere_is_refused_unless_every_value_is_there(storage):
    values = STACK[:12, :, ::6]
    tifffile.imwrite("scan.tif", values, **PAGES, **storage)
    content = Path("scan.tif").read_bytes()
    refusals = 0
    for length in range(8, len(content), 5):
        Path("scan.tif").write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(read_whole(open_recording(Path("scan.tif")).stored), values, f"at {length}")
        except InputError:
            refusals += 1
    assert refusals > len(content) / 10


def test_the_installed_command_refuses_a_cut_file_in_one_line():
    tifffile.imwrite("scan.tif", STACK, compression="zlib", metadata=None, **PAGES)
    Path("scan.tif").write_bytes(Path("scan.tif").read_bytes()[:9000])
    command = Path(sys.executable).with_name("ctrecon")
    outcome = subprocess.run([command, "reconstruct", "scan.tif"], capture_output=True, text=True)
    assert (outcome.returncode, outcome.stderr.count("\n")) == (2, 1) and "cut short" in outcome.stderr


def test_a_scan_may_span_several_files(cli):
    parts = {"a.ome.tif": range(30), "b.ome.tif": range(30, 40)}
    planes = "".join(
        f'<TiffData FirstZ="{part[0]}" IFD="0" PlaneCount="{len(part)}">'
        f'<UUID FileName="{name}">{name}</UUID></TiffData>'
        for name, part in parts.items()
    )
    sizes = 'SizeX="72" SizeY="5" SizeZ="40" SizeC="1" SizeT="1" PhysicalSizeX="6.5"'
    for name, part in parts.items():
        pixels = f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" {sizes}>{planes}</Pixels>'
        description = f'<?xml version="1.0"?><OME UUID="{name}"><Image ID="Image:0">{pixels}</Image></OME>'
        tifffile.imwrite(name, STACK[part], description=description, metadata=None, **PAGES)
    for name in parts:
        np.testing.assert_array_equal(read(name).sinogram, STACK)
    assert read("a.ome.tif").geometry.bin_width == 0.0065
    assert "overwrite" in cli.refuses("reconstruct a.ome.tif -o b.ome.tif")
    Path("b.ome.tif").unlink()
    assert "b.ome.tif" in cli.refuses("reconstruct a.ome.tif")


@pytest.mark.parametrize(
    "storage", [{"imagej": True, "truncate": True}, {"imagej": True}, {"ome": True, "compression": "zlib"}]
)
@pytest.mark.parametrize(("axis", "axes"), [(0, "TZYX"), (1, "ZCYX")])
def test_a_file_of_two_scans_asks_which(storage, axis, axes, cli):
    tifffile.imwrite("scan.tif", np.stack([STACK // 2, STACK], axis), metadata={"axes": axes}, **storage)
    assert "--key" in cli.refuses("reconstruct scan.tif")
    np.testing.assert_array_equal(read("scan.tif", key="1", views="::3").sinogram, STACK[::3])


@pytest.mark.parametrize(
    ("storage", "width"),
    [
        ({"imagej": True, "resolution": (1 / 6.5, 1 / 6.5), "metadata": {"unit": "micron"}}, 0.0065),
        ({"resolution": (40000, 40000), "resolutionunit": "CENTIMETER"}, 0.00025),
        ({"resolution": (72, 72), "resolutionunit": "INCH"}, 1),
        ({"resolution": (37.8, 37.8), "resolutionunit": "CENTIMETER"}, 1),
        ({"imagej": True}, 1),
    ],
)
def test_a_pixel_size_is_read_and_a_screens_resolution_is_not(storage, width):
    tifffile.imwrite("scan.tif", STACK, **storage)
    assert read("scan.tif").geometry.bin_width == pytest.approx(width)


def test_a_missing_codec_is_no_damage(cli):
    tifffile.imwrite("scan.tif", STACK[:, 0])
    with tifffile.TiffFile("scan.tif", mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(32809)
    assert "codec" in cli.refuses("reconstruct scan.tif")
