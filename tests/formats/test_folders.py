"""Folders as beamlines leave them."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import tifffile

import ctrecon
from ctrecon import InputError, read
from ctrecon.formats import series
from ctrecon.reading.scan import Scan
from samples import counts, mentions, parallel, stack

pytestmark = pytest.mark.slow

STACK = stack(3)
FRAMES = counts(STACK).astype(np.float32)
FLAT = np.full((3, 72), 30000, np.float32)
DARK = np.full((3, 72), 100, np.float32)
OTHER = FRAMES[::-1] / 2


def save(form, frames, first=0, **columns):
    for place, frame in enumerate(frames):
        path = Path("scan", form.format(place + first, **{name: column[place] for name, column in columns.items()}))
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, frame, photometric="minisblack")


def assert_is_the_scan(scan):
    np.testing.assert_allclose(scan.sinogram, 0.02 * STACK, atol=1e-5)
    assert not scan.notes.warnings


@pytest.mark.parametrize(
    ("projections", "flats", "darks"),
    [
        ("flatfish_{}.tif", "flat_{}.tif", "dark_{}.tif"),
        ("flatfish_{}.tif", "flatfish_flat_{}.tif", "flatfish_dark_{}.tif"),
        ("white_oak_{}.tif", "white_oak_flat_{}.tif", "white_oak_dark_{}.tif"),
        ("white_oak_{}.tif", "white_{}.tif", "flat_dark_{}.tif"),
        ("dark_chocolate_{}.tif", "dark_chocolate_ob_{}.tif", "dc_{}.tif"),
        ("snow_white_{}.tif", "snow_white_flat_{}.tif", "snow_white_dark_{}.tif"),
        ("bob_{:04}.tif", "OB_{}.TIF", "DC_{}.Tiff"),
        ("radio_{:06}.tif", "io{:06}.tif", "di{:06}.tif"),
        ("tomo_proj_{}.tif", "tomo_FlatField_{}.tif", "tomo_darkfield_{}.tif"),
        ("p{}.tif", "Flats/p{}.tif", "DARK/p{}.tif"),
        ("img_{}.tif", "metadata/open_beam/img_{}.tif", "flat/dark_{}.tif"),
        ("tomo/img_{}.tif", "ob/img_{}.tif", "dc/img_{}.tif"),
        ("{}.tif", "flat_run7_{}.tif", "dark_run7_{}.tif"),
    ],
)
def test_the_series_is_found_and_then_its_fields(projections, flats, darks):
    save(projections, FRAMES)
    save(flats, [0.9 * FLAT, FLAT, 1.1 * FLAT] * 2)
    save(darks, [DARK] * 5)
    assert_is_the_scan(read("scan"))


@pytest.fixture
def fields():
    save("flat.tif", [FLAT])
    save("dark.tif", [np.stack([DARK] * 5)])


@pytest.mark.parametrize("form", ["scan_{:03}.{s}", "scan ({}).{s}"])
def test_the_first_frame_may_have_no_number_and_suffixes_may_vary(form, fields):
    save("scan.tif", FRAMES[:1])
    save(form, FRAMES[1:], first=1, s=["tif", "TIF", "tiff"] * 13)
    assert_is_the_scan(read("scan"))


@pytest.mark.parametrize(
    ("mine", "other", "key", "first"),
    [
        ("sample1_{:04}.tif", "sample2_{:04}.tif", "sample1", 0),
        ("sample1_{:04}.tif", "sample10_{:04}.tif", "sample1", 0),
        ("sample1.{:04}.tif", "sample2.{:04}.tif", "sample1", 0),
        ("run_7_{:04}.tif", "run_8_{:04}.tif", "run_7", 40),
        ("ct5s_{}.tif", "ct10s_{}.tif", "ct5s", 0),
        ("red_oak_{}.tif", "white_oak_{}.tif", "red", 0),
        ("oak_{}.tif", "white_oak_{}.tif", "oak", 0),
        ("p_{}_a.tif", "p_{}_b.tif", "*_a.tif", 0),
        ("one/p_{}.tif", "two/p_{}.tif", "one", 0),
    ],
)
def test_two_scans_are_listed_and_never_merged(mine, other, key, first, fields):
    save(mine, FRAMES)
    save(other, OTHER, first)
    with pytest.raises(InputError, match=r"\(40 files\), .*\(40 files\).*key="):
        read("scan")
    Path("scan", other.format(first + 3)).write_bytes(b"not a picture")
    assert_is_the_scan(read("scan", key=key))


def test_each_scan_gets_its_own_fields():
    for name, frames, gain in ("s1", OTHER, 2), ("s2", FRAMES, 1):
        save(name + "_{:03}.tif", frames)
        save(name + "_flat_{}.tif", [gain * FLAT] * 2)
        save(name + "_dark.tif", [gain * DARK])
    assert_is_the_scan(read("scan", key="s2"))


def test_a_time_stamp_does_not_split_a_scan(fields):
    save("img_20240501_12{m:02}_{s:02}_{:04}.tif", FRAMES, m=np.arange(40) // 12, s=np.arange(40) * 5 % 60)
    scan = read("scan")
    assert_is_the_scan(scan)
    assert scan.geometry == parallel(40, 72)


GOLDEN = (np.arange(40) * 111.246 % 180).round(2)


@pytest.mark.parametrize(
    ("form", "angles"),
    [
        ("tilt_{a:.1f}.tif", np.arange(40) * 3.0 - 60),
        ("tilt{a:+.0f}.tif", np.arange(40) * 3.0 - 60),
        ("p-{a:05.1f}.tif", np.arange(40) * 4.5 + 10),
        ("p_{a:03.0f}deg.tif", np.arange(40) * 2.0),
        ("p_{:04}_{a:.2f}.tif", GOLDEN),
        ("p_{a:06.2f}_{:04}.tif", GOLDEN),
        ("p_{:04}_angle{a:.0f}.tif", GOLDEN.round()),
        ("p_{a:.2f}.tif", GOLDEN),
    ],
)
def test_angles_in_the_names_are_used(form, angles):
    frames = stack(3, ctrecon.ParallelBeam(angles, 72))
    save(form, frames, a=angles)
    scan = read("scan")
    order = np.argsort(scan.geometry.angles_deg)
    np.testing.assert_allclose(scan.geometry.angles_deg[order], np.sort(angles))
    np.testing.assert_allclose(scan.sinogram[order], frames[np.argsort(angles)])
    assert mentions(scan.notes.assumed, "angles", "names")


@pytest.mark.parametrize("form", ["p_{n:04}.tif", "rot-{:04}.tif", "p_{:04}_{t:.1f}s.tif", "p_80kV_0.5mm_{}.tif"])
def test_other_numbers_in_the_names_are_no_angles(form):
    save(form, STACK, n=np.arange(40) * 4, t=np.arange(40) * 2.5)
    assert read("scan").geometry == parallel(40, 72)


@pytest.mark.parametrize("prepare", [lambda values: values, counts])
@pytest.mark.parametrize("slices", [stack(12), np.stack([STACK[:, 0]] * 12, axis=1)])
def test_a_folder_of_sinograms_is_recognised_or_asked_about(prepare, slices):
    values = prepare(ctrecon.add_noise(slices, 0.005)).astype(np.float32)
    save("a_{}.tif", values.transpose(1, 0, 2))
    save("sino_{}.tif", values.transpose(1, 0, 2))
    save("views_{}.tif", values)
    assert mentions(read("scan", key="a").notes.warnings, "--layout slices,views,bins")
    assert read("scan", key="a", angles=parallel(40).angles_deg).shape == read("scan", key="sino").shape == values.shape
    assert not mentions(read("scan", key="views").notes.warnings, "--layout")


def test_a_dot_and_a_pattern_work_again_and_again(cli, fields, monkeypatch):
    save("p_{}.tif", FRAMES)
    Path("scan").rename("dark_wood")
    monkeypatch.chdir("dark_wood")
    for arguments in ".", ". --p 1.5", ". --p 2", "p_*.tif", ".", ". --slices 1", ". --slices 2", ". --slices 0":
        assert "Wrote dark_wood_" in cli(f"reconstruct --workers 1 {arguments}").out
    for name in "p_3.tif", "p_40.tif", "flat.tif":
        assert "-o" in cli.refuses(f"reconstruct . -o {name}")
    assert_is_the_scan(read("."))
    assert_is_the_scan(read("p_*.tif"))
    assert "no file" in cli.refuses("reconstruct q_*.tif")


def test_a_frame_of_another_type_is_not_garbled():
    save("p_{}.tif", FRAMES.astype(np.uint16))
    tifffile.imwrite("scan/p_7.tif", FRAMES[7], photometric="minisblack")
    with pytest.raises(InputError, match=r"p_7\.tif holds float32"):
        read("scan")


def test_a_slice_decodes_each_frame_once_unless_the_scan_is_large():
    save("p_{}.tif", STACK.astype(np.float32))
    scan = read("scan", slices=1)

    def solved():
        with patch.object(series, "open_picture", wraps=series.open_picture) as opened:
            return ctrecon.reconstruct(scan, method="fbp").image, opened.call_count

    image, count = solved()
    with patch.object(Scan.remembered, "__defaults__", (STACK.size,)):
        of_a_large_scan, count_if_large = solved()
    assert count == len(STACK) < count_if_large
    np.testing.assert_array_equal(image, of_a_large_scan)
