import json
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile

import ctrecon
from common import error
from samples import counts, fan, mentions, sinogram

pytestmark = pytest.mark.slow

FAN = "--source-distance 3.2 --detector-distance 6.4 --bin-width 0.04"
STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True)
def _scans(_in_empty_folder):
    np.save("a.npy", sinogram(fan(center=41.0), radius=34) / 50)
    np.save("b.npy", 0.8 * sinogram(fan(center=37.0), 0.02, radius=34, seed=1) / 50)


@pytest.mark.parametrize(
    "name",
    [
        "s.toml",
        "v.tif",
        "v.png",
        "v.npy",
        "v.npy.json",
        "v.nii.gz",
        "v.h5",
        "v.mhd",
        "v.mrc",
        "v.zarr",
        "v.bmp",
        "d/0.dcm",
        "d/%d.dcm",
        "d",
    ],
)
def test_any_output_repeats_its_result(cli, name):
    output = {"s.toml": "v.tif", "v.npy.json": "v.npy"}.get(name, "d/%d.dcm" if name[0] == "d" else name)
    options = "--method fbp --filter hann --center 41.3 --flip x --views 1:"
    cli(f"reconstruct a.npy {FAN} {options} --save-settings s.toml -o {output} -o first.npy")
    cli(f"reconstruct a.npy --settings {name} -o again.npy")
    np.testing.assert_array_equal(np.load("again.npy"), np.load("first.npy").squeeze())


def test_the_record_has_all_that_made_it_and_its_command_and_its_keywords_repeat_it(cli):
    report = cli.json(f"reconstruct a.npy {FAN} --p 1.5 --memory 3GB --range -1:3 -o v.npy")
    first = np.load("v.npy")
    record = json.loads(Path("v.npy.json").read_text())
    assert record["ctrecon_version"] == ctrecon.__version__ and record["source"].keys() == {"fingerprint"}
    assert (record["geometry"]["source_distance"], record["geometry"]["last_angle"]) == (3.2, 356)
    np.testing.assert_array_equal(ctrecon.reconstruct("a.npy", **report["settings"]).image, first)
    Path("v.npy").unlink()
    cli("", *shlex.split(record["command"])[1:])
    np.testing.assert_array_equal(np.load("v.npy"), first)


def test_another_scan_keeps_the_method_and_the_range_and_finds_its_own_centre_and_noise(cli):
    options = "--method auto --beam-hardening auto --center 41 --noise 0.5%"
    first = cli.json(f"reconstruct a.npy {FAN} {options} --save-settings s.toml -o a.tif")
    other = cli.json("reconstruct b.npy --settings s.toml --bits 16 -o b.tif")
    for name in "method", "strength", "range", "pixel_size":
        assert other[name] == first[name]
    assert other["choices"]["hardening"] == first["choices"]["hardening"]
    assert other["center"] == pytest.approx(37, abs=0.2) and other["noise"] == pytest.approx(0.02, rel=0.25)
    assert mentions(other["assumed"], "another scan", "--center 41")
    cli("reconstruct a.npy --settings s.toml -o again.tif")
    np.testing.assert_array_equal(tifffile.imread("again.tif"), tifffile.imread("a.tif"))
    before = tifffile.imread("b.tif")
    cli("", *shlex.split(other["command"])[1:])
    np.testing.assert_array_equal(tifffile.imread("b.tif"), before)


def test_options_beside_the_settings_win_and_replace_what_could_not_stand_with_them(cli):
    cli(f"reconstruct a.npy {FAN} --arc 360 --method fbp --filter hann --p 1.5 --range 0:2 --save-settings s.toml")
    np.savetxt("angles.txt", fan().angles_deg)
    report = cli.json("reconstruct a.npy --settings s.toml --method sesop --angles angles.txt --water 1")
    assert (report["method"], report["p"], report["range"]) == ("sesop", 1.5, [-1000, 1000])
    assert ctrecon.reconstruct("a.npy", settings="s.toml").report()["p"] == 1.5
    assert ctrecon.reconstruct("a.npy", p=1.2, settings="s.toml").report()["p"] == 1.2


@pytest.mark.parametrize(
    "angles", [ctrecon.even_angles(90, 360, start=20), np.sort(np.random.default_rng(0).uniform(0, 360, 90))]
)
def test_a_geometry_or_a_scan_from_python_is_recorded_too(angles):
    geometry = fan(center=41.0).changed(angles_deg=angles)
    np.save("a.npy", sinogram(geometry, radius=34))
    first = ctrecon.reconstruct(np.load("a.npy"), geometry, method="fbp", save_settings="s.toml")
    again = ctrecon.reconstruct("a.npy", settings="s.toml")
    assert error(again.image, first.image) < 1e-5 and not again.warnings
    scan = ctrecon.read("a.npy", views="2:", angles=angles, source_distance=160, detector_distance=320)
    first = ctrecon.reconstruct(scan, views="::2", method="fbp", save_settings="s.toml")
    np.testing.assert_array_equal(ctrecon.reconstruct("a.npy", settings="s.toml").image, first.image)


def test_what_no_file_holds_must_be_given_again():
    mask = np.hypot(*np.ogrid[-40:40, -40:40]) < 38
    ctrecon.reconstruct(sinogram(), support=mask, save_settings="s.toml")
    with pytest.raises(ctrecon.InputError, match="support"):
        ctrecon.reconstruct(sinogram(), settings="s.toml")
    assert not ctrecon.reconstruct(sinogram(), support=mask, settings="s.toml").image[~mask].any()


def test_another_scan_has_its_own_flat_if_one_lies_in_the_same_place(cli):
    for name, flat in ("one", 30000.0), ("two", 12000.0):
        Path(name).mkdir()
        np.save(f"{name}/scan.npy", counts(sinogram(), flat, dark=0))
        np.save(f"{name}/white.npy", np.full((1, 80), flat))
    cli("reconstruct one/scan.npy --flat one/white.npy --air none --method fbp -o one.npy")
    cli("reconstruct two/scan.npy --settings one.npy -o two.npy")
    assert error(np.load("two.npy"), np.load("one.npy")) < 1e-4


def test_a_range_in_another_unit_is_not_used(cli):
    np.save("a.npy", sinogram())
    tifffile.imwrite("b.tif", sinogram().astype("f4"), resolution=(500, 500), resolutionunit="CENTIMETER")
    cli("reconstruct a.npy --method fbp --bits 8 --save-settings s.toml")
    report = cli.json("reconstruct b.tif --settings s.toml")
    assert mentions(report["warnings"], "cannot be compared") and report["clipped"] == 0


def test_a_cone_is_cut_into_the_same_slabs_again(cli, monkeypatch):
    cli("sinogram --cone --size 24 --views 20 --noise 1% -o cone.npy")
    with monkeypatch.context() as patch:
        patch.setattr("ctrecon.pipeline.reach.Reach.tallest", lambda *_: 12)
        first = ctrecon.reconstruct("cone.npy", method="tv", save_settings="s.toml")
    assert tomllib.loads(Path("s.toml").read_text())["scan"]["slabs"] == [0, 12, 24]
    np.testing.assert_array_equal(ctrecon.reconstruct("cone.npy", settings="s.toml").image, first.image)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_written_by_hand(cli, encoding):
    Path("mine").mkdir()
    np.savetxt("mine/angles.txt", fan().angles_deg)
    lines = ['method = "fdk"', "source-distance = 160", "detector_distance = 320", "bin_width = 2", "center = 41"]
    Path("mine/s.toml").write_text("\r\n".join([*lines, 'angles = "angles.txt"', "range = [0, 1]"]), encoding)
    report = cli.json("reconstruct b.npy --settings mine/s.toml")
    assert (report["method"], report["center"], report["beam"], report["range"]) == ("fbp", 41, "fan", [0, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("metod = 'tv'", "write method"),
        ("save_settings = 'x.toml'", "unknown"),
        ("[tuned]\ncolour = 1", "'colour' is unknown"),
        ("[scan]\nbits = 8", "above the first"),
        ("[other]\np = 2", "'other' is unknown"),
        ("tuned = 3", "must be a table"),
        ("p = 'high'", "p is 'high'; give a number"),
        ("p = true", "p is true"),
        ("p = 0.5", "greater than 1"),
        ("p = 1" + "0" * 400, "too large"),
        ("method = 3", "text in quotes"),
        ("rings = 'no'", "true or false"),
        ("size = 12.5", "whole number"),
        ("range = ['a', 'b']", "list of numbers"),
        ("range = [1, 2, 3]", "two numbers"),
        ("bin_width = 1\nbin-width = 2", "twice"),
        ("start = 2026-01-01", "a number"),
        ("version = 3", "upgrade"),
        ("version = '1'", "whole number"),
        ("format = 'other'", "another format"),
        ("p = __import__('os')", "not valid TOML"),
        ("p = " + "[" * 5000, "not valid TOML"),
        ("", "no settings"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_settings_file_gets_one_line(cli, text, words):
    Path("s.toml").write_text(text)
    line = cli.refuses("reconstruct a.npy --settings s.toml")
    assert "s.toml" in line and words in line


def test_a_file_without_settings_is_refused_and_the_settings_are_not_overwritten(cli):
    Path("cut.tif").write_bytes(b"II*\0\x08")
    Path("s.toml").write_text("p = 1.5")
    for name in "a.npy", "cut.tif", ".":
        assert "no settings" in cli.refuses(f"reconstruct a.npy --settings {name}")
    assert "does not exist" in cli.refuses("reconstruct a.npy --settings lost.toml")
    assert "overwrite" in cli.refuses("reconstruct a.npy --settings s.toml --save-settings s.toml")
