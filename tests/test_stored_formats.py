"""Files written by each released version of a format. They are never regenerated: add a folder for a new version."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

import ctrecon
from common import error
from ctrecon.pipeline.volume.finished import open_finished
from ctrecon.simulate.solids import load_solid
from samples import mentions

OPTIONS = {"center": 7.5, "bin_width": 0.5, "workers": 1, "resume": True}
STORED = Path(__file__).with_name("stored")


@pytest.fixture(autouse=True)
def _first_versions(_in_empty_folder):
    shutil.copytree(STORED / "v1", ".", dirs_exist_ok=True)


def test_sidecar():
    scan = ctrecon.read("sinogram.npy")
    assert scan.geometry == ctrecon.FanBeam(np.arange(12) * 30, 16, 40, 80, center=8)
    assert (scan.simulation.size, scan.simulation.noise, len(scan.simulation.ellipses)) == (16, 0.02, 10)


def test_phantom():
    assert ctrecon.load_phantom("phantom.csv").ellipses[1].tolist() == [0.7, 0.09, 0.03, 0.3, 0.6, 35]


@pytest.mark.parametrize("name", ["volume.zarr", "volume.tif", "volume.npy"])
def test_a_finished_volume_is_recognised(name):
    result = ctrecon.reconstruct_volume("stack.npy", name, **OPTIONS)
    assert (result.solved, result.record["voxel_size"]) == (0, [0.5, 0.5, 0.5])


@pytest.mark.parametrize("version", ["v1", "v2", "v2-7cbbaf8", "v3"])
def test_an_unfinished_volume_keeps_its_slices_and_says_if_they_are_an_earlier_releases(version):
    shutil.rmtree("unfinished.npy.partial")
    shutil.copytree(STORED / version / "unfinished.npy.partial", "unfinished.npy.partial")
    (chunk,) = Path("unfinished.npy.partial/slices").glob("*/0/0")
    kept = np.fromfile(chunk, "<f4").reshape(16, 16)
    result = ctrecon.reconstruct_volume("stack.npy", "unfinished.npy", **OPTIONS)
    volume = np.load("unfinished.npy")
    assert result.solved == 2
    np.testing.assert_array_equal(volume[int(chunk.parents[1].name)], kept)
    assert error(volume, zarr.open_group("volume.zarr", mode="r")["0"][:]) < 0.01
    assert mentions(result.record["warnings"], "earlier release", "1 of the 3") == (version != "v3")


def test_a_cones_sidecar():
    scan = ctrecon.read(STORED / "v2/cone.npy")
    assert scan.geometry == ctrecon.ConeBeam(np.arange(12) * 30, 16, 8, 40, 80, center=8, center_row=3)
    assert scan.simulation.ellipsoids.shape == (2, 8)


def test_a_solid_phantom():
    assert load_solid(STORED / "v2/solid.csv").ellipsoids[1].tolist() == [0.5, 0.2, 0.1, 0.3, 0.2, -0.1, 0.15, 35]


def test_the_settings_in_an_earlier_releases_volume_have_its_lengths():
    result = ctrecon.reconstruct("stack.npy", settings="volume.zarr", center=7.5)
    assert error(result.image, np.load("volume.npy")) < 0.05 and mentions(result.warnings, "earlier release")


def test_an_earlier_releases_slice_opens_and_gives_its_settings():
    path = STORED / "v2-7cbbaf8/slice.tif"
    assert open_finished(path).shape == (1, 16, 16)
    report = ctrecon.reconstruct("sinogram.npy", settings=path).report()
    assert (report["method"], report["strength"]) == ("tv", 2)


VOLUMES = [f"volume-{version}/volume.{ending}" for version in (2, 3) for ending in ("npy", "tif")]


@pytest.mark.parametrize("name", VOLUMES)
def test_a_volume_of_integers(name):
    volume = open_finished(STORED / name)
    assert error(volume.slice(0), np.load("volume.npy")[-1]) < 0.05


@pytest.mark.parametrize("name", ["settings-1/settings.toml", "settings-2/settings.toml", *VOLUMES])
def test_settings(name):
    result = ctrecon.reconstruct("stack.npy", settings=STORED / name)
    assert result.report()["settings"]["center"] == 7.5 and result.report()["range"] == [-1005, 975]
    assert error(result.image.astype(float), np.load(STORED / "volume-2/volume.npy").astype(float)) < 0.05


@pytest.mark.parametrize("ending", ["npy", "tif", "h5"])
def test_preprocessed_projections(ending):
    scan = ctrecon.read(STORED / f"projections-1/projections.{ending}")
    angles = ctrecon.read("stack.npy").geometry.angles_deg
    assert scan.geometry == ctrecon.ParallelBeam(angles, 16, center=7.5, bin_width=0.5) and scan.unit == "mm"
    np.testing.assert_allclose(scan.sinogram, np.load("stack.npy"), atol=1e-5)


@pytest.mark.parametrize("name", ["helix.npy", "free.npy"])
def test_an_orbits_sidecar(name):
    scan = ctrecon.read(STORED / "sidecar-3" / name)
    vectors = ctrecon.ConeBeam(np.arange(12) * 60, 16, 6, 40, 80).vectors()
    vectors[:, [2, 5]] += (np.arange(12)[:, None] - 5.5) * 4 / 6
    np.testing.assert_allclose(scan.geometry.vectors(), vectors, atol=1e-9)
