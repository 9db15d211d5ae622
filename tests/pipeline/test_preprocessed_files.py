from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import ctrecon
from common import error
from samples import counts, mentions, parallel, sinogram, stack

pytestmark = pytest.mark.slow

CONE = {"cone": True, "source_distance": 30, "detector_distance": 60, "bin_width": 0.5, "unit": "um"}


def flickering(line_integrals):
    beam = np.random.default_rng(0).normal(1, 0.04, (len(line_integrals),) + (1,) * (line_integrals.ndim - 1))
    return beam * counts(line_integrals, dark=0)


def read_hdf5(name):
    with h5py.File(name) as file:
        return file["exchange/data"][:]


@pytest.mark.parametrize(("name", "read"), [("p.h5", read_hdf5), ("p.tif", tifffile.imread), ("p.npy", np.load)])
@pytest.mark.parametrize("rows", [1, 4])
def test_the_file_has_the_corrected_values_and_needs_no_options(cli, name, read, rows):
    geometry = parallel(72, 72, arc=-200, center=33.0)
    np.save("scan.npy", flickering(stack(4, geometry)[:, -rows:].squeeze()))
    options = {"arc": -200, "bin_width": 0.2, "beam_hardening": 0.1}
    report = cli.json(f"preprocess scan.npy --arc -200 --bin-width 0.2 --beam-hardening 0.1 -o {name}")
    assert "flicker" in report["corrections"]
    np.testing.assert_array_equal(read(name).squeeze(), ctrecon.preprocess("scan.npy", **options).sinogram)
    direct = ctrecon.reconstruct("scan.npy", method="fbp", **options)
    again = ctrecon.reconstruct(name, method="fbp")
    assert error(again.image, direct.image) < 1e-4 and again.unit == "mm"
    assert (again.report()["corrections"], again.warnings) == ({}, [])
    assert ctrecon.reconstruct("scan.npy", settings=name).pixel_size == pytest.approx(0.2)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("part", [{}, {"slices": "4:28:2"}, {"slices": "6:30", "tilt": 1.0}, {"binning": 2}])
def test_a_cone_keeps_its_lengths_and_its_central_row(cli, request, monkeypatch, is_large, part):
    cli("sinogram --cone --size 32 --views 40 --source-distance 120 --detector-distance 240 -o cone.npy")
    np.save("scan.npy", flickering(np.load("cone.npy")))
    if is_large:
        request.getfixturevalue("as_if_large")
        monkeypatch.setattr("ctrecon.pipeline.writing.projections.memory_for_work", lambda: 1e6)
    clean = ctrecon.preprocess("scan.npy", output="p.h5", center_row=14, calibrate=False, **CONE, **part)
    stored = ctrecon.read("p.h5")
    np.testing.assert_allclose(stored.sinogram, clean.sinogram, atol=1e-5)
    np.testing.assert_allclose(stored.geometry.row_positions(), clean.geometry.row_positions()[clean.slices])
    assert stored.geometry.plane == clean.geometry.plane and stored.unit == "um"


def test_a_row_without_a_usable_ray_is_nan_also_in_a_large_scan(as_if_large):
    scan = stack(6)
    scan[:, 2] = np.nan
    ctrecon.preprocess(scan, output="p.npy")
    assert np.isnan(np.load("p.npy")).all(axis=(0, 2)).tolist() == [False, False, True, False, False, False]


def test_a_half_acquisition_is_still_reconstructed_at_its_full_width():
    np.save("scan.npy", sinogram(parallel(180, 60, arc=360, center=10.0), radius=60))
    ctrecon.preprocess("scan.npy", output="p.npy", arc=360)
    assert ctrecon.reconstruct("p.npy").image.shape == ctrecon.reconstruct("scan.npy", arc=360).image.shape > (90, 90)


def test_a_geometry_that_is_stale_damaged_or_of_a_later_release_is_named(cli):
    np.save("scan.npy", sinogram())
    cli("preprocess scan.npy -o p.npy")
    text = Path("p.npy.json").read_text()
    for old, new, words in ('"version": 1', '"version": 9', "upgrade"), ('"row_height"', '"height"', "damaged"):
        Path("p.npy.json").write_text(text.replace(old, new))
        assert words in cli.refuses("reconstruct p.npy")
    Path("p.npy.json").write_text(text)
    np.save("p.npy", sinogram(seed=1))
    assert mentions(ctrecon.read("p.npy").notes.warnings, "is ignored")


@pytest.mark.parametrize(
    ("name", "words"), [("scan.npy", "overwrite"), ("p.png", ".h5"), ("p_%04d.tif", "a single file")]
)
def test_a_bad_name_is_refused(cli, name, words):
    np.save("scan.npy", sinogram())
    assert words in cli.refuses(f"preprocess scan.npy -o {name}")
