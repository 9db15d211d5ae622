import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr

import ctrecon
from common import error
from ctrecon import InputError, reconstruct_volume
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.projectors import reuse
from samples import LOPSIDED, mentions, stack, write_exchange

pytestmark = pytest.mark.slow

STACK = stack(6)


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", STACK)


def interrupted(output="v.npy", source="scan.npy", **options):
    def stop_early(stage, done, total):
        if stage == "solving" and done >= 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reconstruct_volume(source, output, workers=1, on_progress=stop_early, **options)


@pytest.mark.parametrize("method", ["sesop", "tv", "fbp"])
def test_a_slice_equals_its_own_2d_result(method):
    choices = {"method": method, "center": 35.5, "noise": 0.01}
    reconstruct_volume("scan.npy", "v.npy", **choices)
    for index in 0, 4:
        assert error(np.load("v.npy")[index], ctrecon.reconstruct(STACK[:, index], **choices).image) < 1e-5


def test_every_output_holds_the_volume_its_voxel_size_and_its_settings(cli):
    report = cli.json("reconstruct scan.npy --bin-width 0.5 --size 36 --p 1.5 -o v.zarr -o v.tif -o v.npy")
    volume, group = np.load("v.npy"), zarr.open_group("v.zarr", mode="r")
    assert volume.shape == (6, 36, 36) and error(volume[0] * 0.5, LOPSIDED.image(36)) < 0.1
    np.testing.assert_array_equal(group["0"][:], volume)
    (multiscale,) = group.attrs["multiscales"]
    assert multiscale["datasets"][0]["coordinateTransformations"][0]["scale"] == [0.5, 1, 1]
    assert [axis["unit"] for axis in multiscale["axes"]] == ["millimeter"] * 3
    with tifffile.TiffFile("v.tif") as file:
        np.testing.assert_array_equal(file.asarray(), volume)
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (500, "micron")
        records = (
            json.loads(file.imagej_metadata["Info"]),
            group.attrs["ctrecon"],
            json.loads(Path("v.npy.json").read_text()),
        )
    assert [record["settings"]["p"] for record in records] == [1.5] * 3
    assert {"iterations", "stop", "residual", "noise", "center", "seconds", "warnings"} <= set(report)
    assert {path.name for path in Path().iterdir()} == {"scan.npy", "v.npy.json", "v_preview.png", *report["outputs"]}


def test_a_large_stack_becomes_a_bigtiff(monkeypatch):
    monkeypatch.setattr("ctrecon.output.writers.tiff.CLASSIC_TIFF_BYTES", 1000)
    reconstruct_volume("scan.npy", ["v.tif", "v.npy"], bin_width=0.5)
    with tifffile.TiffFile("v.tif") as file:
        assert file.is_bigtiff and 'PhysicalSizeZ="500.0"' in file.ome_metadata
        np.testing.assert_array_equal(file.asarray(), np.load("v.npy"))
    assert reconstruct_volume("scan.npy", "v.tif", bin_width=0.5, resume=True).solved == 0


@pytest.mark.parametrize("chunks", [(1, 6, 72), (40, 1, 72), (7, 4, 30)])
def test_the_volume_does_not_depend_on_how_the_scan_is_stored(chunks, monkeypatch):
    monkeypatch.setattr("ctrecon.pipeline.volume.tiles._LEAST_TILE_BYTES", 1)
    monkeypatch.setattr("ctrecon.pipeline.volume.tiles._SINOGRAMS_A_TILE", 2)
    write_exchange("plain.h5", STACK)
    write_exchange("chunked.h5", STACK, chunks=chunks)
    reconstruct_volume("chunked.h5", "v.npy", slices="1:")
    assert error(np.load("v.npy"), ctrecon.reconstruct("plain.h5", slices="1:").image) < 1e-5


def test_projections_are_not_reread_for_every_slice(monkeypatch):
    def rows_read(slices):
        write_exchange("scan.h5", stack(slices), chunks=(1, slices, 72))
        reads.clear()
        reconstruct_volume("scan.h5", "v.npy", method="fbp", workers=1)
        return sum(reads)

    def counting(dataset, key):
        values = original(dataset, key)
        reads.append(len(values) if dataset.name.endswith("/data") else 0)
        return values

    reads, original = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(h5py.Dataset, "__getitem__", counting)
    assert 0 < rows_read(60) == rows_read(20) <= 6 * 40


@pytest.mark.parametrize("method", ["sesop", "tv"])
def test_slices_of_air_stay_empty(method):
    values = STACK.copy()
    values[:, 0], values[:, 1] = 0, 0.25 * np.random.default_rng(0).standard_normal((40, 72))
    result = reconstruct_volume(values, "v.npy", method=method)
    assert not result.failed and not result.record["warnings"]
    assert not np.load("v.npy")[0].any() and np.load("v.npy")[1].std() < 0.01


def test_resume_does_only_the_rest_and_gives_the_same_volume():
    reconstruct_volume("scan.npy", "whole.npy", workers=1)
    interrupted("v.zarr")
    assert not Path("v.zarr").exists()
    with pytest.raises(InputError, match="resume=True"):
        reconstruct_volume("scan.npy", "v.zarr")
    assert 0 < reconstruct_volume("scan.npy", "v.zarr", resume=True).solved <= 4
    assert error(zarr.open_group("v.zarr")["0"][:], np.load("whole.npy")) < 1e-5
    assert not Path("v.zarr.partial").exists()
    assert reconstruct_volume("scan.npy", "v.zarr", resume=True).solved == 0


@pytest.mark.parametrize(
    ("change", "named"),
    [({"p": 1.5}, "p="), ({"center": 30}, "center="), ({"start": 5}, "angles"), ({}, "the input")],
)
def test_resume_refuses_other_settings_or_another_input(change, named):
    interrupted()
    if not change:
        np.save("scan.npy", STACK + (np.arange(STACK.size) == STACK.size - 9).reshape(STACK.shape).astype(np.float32))
    with pytest.raises(InputError, match=named):
        reconstruct_volume("scan.npy", "v.npy", resume=True, **change)


def test_a_slice_cut_short_by_a_power_cut_is_done_again():
    interrupted()
    index = next(Path("v.npy.partial/done").iterdir()).stem
    Path(f"v.npy.partial/slices/{index}/0/0").write_bytes(b"")
    reconstruct_volume("scan.npy", "v.npy", resume=True)
    assert error(np.load("v.npy"), ctrecon.reconstruct("scan.npy").image) < 1e-5


def test_a_full_disk_ends_the_run_and_loses_nothing(cli, monkeypatch):
    def fill_up(workspace, *arguments, **figures):
        if len(workspace.done((72, 72))) == 3:
            raise OSError(28, "No space left on device")
        keep(workspace, *arguments, **figures)

    keep = Workspace.keep
    with monkeypatch.context() as patch:
        patch.setattr(Workspace, "keep", fill_up)
        outcome = cli.run("reconstruct scan.npy -o v.npy --workers 1")
    assert outcome.status == 1 and "--resume" in outcome.err and not Path("v.npy").exists()
    assert str(Path.cwd()) in outcome.err and "249 kB" in outcome.err
    assert cli.json("reconstruct scan.npy -o v.npy --resume")["solved"] == 3


@pytest.mark.parametrize("fault", ["no values", "damaged chunk"])
def test_a_failed_slice_is_named_and_the_others_are_kept(cli, fault):
    values = np.where(np.arange(6)[:, None] == 3, np.nan, STACK) if fault == "no values" else STACK
    write_exchange("scan.h5", values, chunks=(40, 1, 72), fletcher32=True)
    if fault == "damaged chunk":
        with h5py.File("scan.h5", "r+") as file:
            file["exchange/data"].id.write_direct_chunk((0, 3, 0), b"broken")
    outcome = cli.run("reconstruct scan.h5 -o v.npy")
    assert outcome.status == 1 and mentions(outcome.err.splitlines(), "slice 3 failed")
    assert not Path("v.npy").exists()
    assert np.isfinite(np.load("v.incomplete.npy")).all(axis=(1, 2)).tolist() == [True, True, True, False, True, True]


def test_only_its_own_folders_are_replaced(cli):
    cli("reconstruct scan.npy -o v.zarr")
    cli("reconstruct scan.npy -o v.zarr --slices 0:2")
    assert zarr.open_group("v.zarr")["0"].shape == (2, 72, 72)
    for folder in "thesis.zarr", "w.npy.partial":
        Path(folder).mkdir()
        Path(folder, "chapter.txt").touch()
        assert folder in cli.refuses("reconstruct scan.npy -o", folder.removesuffix(".partial"))
        assert Path(folder, "chapter.txt").exists()


def test_a_worker_builds_its_projector_once(monkeypatch):
    built, make = [], reuse.make_projector
    monkeypatch.setattr(reuse, "make_projector", lambda *arguments: built.append(1) or make(*arguments))
    reconstruct_volume("scan.npy", "v.npy", workers=1)
    assert len(built) == 1
