"""Helices, laminography and free orbits, from the frames to the volume."""

import numpy as np
import pytest

import ctrecon
from common import error
from cones import TYPED, cone, frames
from orbits import CLIMB, RISE, helix, laminography, parallel_saddle, saddle, truth
from samples import mentions

pytestmark = pytest.mark.slow

HELIX = f"--cone {TYPED} --arc 1440 --helix {RISE}"


def wrong(volume):
    return error(volume, truth(len(volume)))


@pytest.mark.parametrize(
    ("orbit", "typed"),
    [
        (helix, HELIX),
        (laminography, f"--cone {TYPED} --laminography {CLIMB}"),
        (saddle, "--vectors vectors.txt"),
        (parallel_saddle, "--vectors vectors.txt --no-cone"),
    ],
)
def test_a_stated_orbit_is_reconstructed_and_left_alone(cli, orbit, typed):
    np.save("scan.npy", frames(orbit()))
    np.savetxt("vectors.txt", orbit().vectors())
    report = cli.json(f"reconstruct scan.npy {typed} --method tv -o volume.npy")
    assert wrong(np.load("volume.npy")) < 0.06
    assert (report["warnings"], report["calibration"]) == ([], {})


@pytest.mark.parametrize("method", ["fbp", "onepass", "sesop"])
def test_every_method_takes_a_helix(method):
    assert wrong(ctrecon.reconstruct(frames(helix()), helix(), method=method, calibrate=False).image) < 0.2


@pytest.mark.parametrize("geometry", [helix(), cone()], ids=["helix", "circle"])
def test_a_height_keeps_the_middle_slices(geometry):
    volume = ctrecon.reconstruct(frames(geometry), geometry, method="tv", height=11, calibrate=False).image
    assert len(volume) == 11 and wrong(volume) < 0.06


def test_a_helix_is_binned_with_its_rise():
    volume = ctrecon.reconstruct(frames(helix()), helix(), method="fbp", binning=2, height=20, calibrate=False).image
    assert error(volume, truth(40).reshape(20, 2, 24, 2, 24, 2).mean(axis=(1, 3, 5))) < 0.2


@pytest.mark.parametrize("typed", [HELIX, "--vectors vectors.npy"])
def test_settings_and_preprocessed_files_keep_the_orbit(cli, typed):
    np.save("scan.npy", frames(helix()))
    np.save("vectors.npy", helix().vectors())
    cli(f"reconstruct scan.npy {typed} --no-calibrate --method fbp -o volume.npy --save-settings kept.toml")
    cli("reconstruct scan.npy --settings kept.toml -o repeated.npy")
    cli(f"preprocess scan.npy {typed} --no-calibrate -o clean.h5")
    cli("reconstruct clean.h5 --method fbp -o later.npy")
    for name in ("repeated.npy", "later.npy"):
        assert error(np.load(name), np.load("volume.npy")) < 1e-4


def test_a_helix_that_leaves_gaps_is_named(cli):
    np.save("scan.npy", frames(helix(rows=4)))
    assert mentions(cli.json(f"info scan.npy {HELIX}")["warnings"], "too steep")


@pytest.mark.parametrize(("shape", "cause"), [((39, 12), "39 views"), ((40, 11), "twelve numbers")])
def test_vectors_that_do_not_suit_the_scan_are_refused(cli, shape, cause):
    np.save("scan.npy", frames())
    np.save("vectors.npy", cone().vectors()[: shape[0], : shape[1]])
    assert cause in cli.refuses("reconstruct scan.npy --vectors vectors.npy")


@pytest.mark.parametrize(("method", "within"), [("fbp", 0.005), ("tv", 0.03)])
def test_a_few_slices_of_a_helix_are_those_of_the_whole(method, within):
    options = {"method": method, "calibrate": False}
    whole = ctrecon.reconstruct(frames(helix()), helix(), **options).image
    part = ctrecon.reconstruct(frames(helix()), helix(), slices="30:34", **options).image
    assert error(part, whole[30:34]) < within
