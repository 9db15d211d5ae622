"""Nothing that a user has made or waited for is lost, and no volume mixes two inputs."""

import errno
import fcntl
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import zarr

import ctrecon
from common import error
from ctrecon import InputError, reconstruct_volume
from samples import mentions, stack, write_exchange

pytestmark = pytest.mark.slow

STACK = stack(6)
QUICK = {"method": "fbp", "workers": 1, "center": 35.5, "air": "none"}
FLAGS = "--method fbp --workers 1 --center 35.5 --air none"


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", STACK)
    np.save("other.npy", STACK[:, ::-1])


def assert_is_volume_of(path, values):
    assert error(np.load(path), ctrecon.reconstruct(values, method="fbp", center=35.5, air="none").image) < 1e-5


def at_slice(count, action):
    return lambda stage, done, total: action() if (stage, done) == ("solving", count) else None


@pytest.mark.parametrize("second", ["-o v.npy", "-o v.npy --resume", "-o w.tif -o v.npy"])
@pytest.mark.parametrize("count", [0, 3])
def test_a_second_run_with_the_same_output_is_refused(second, count):
    def start_another():
        command = [sys.executable, "-m", "ctrecon", "reconstruct", "other.npy", *second.split()]
        outcomes.append(subprocess.run(command, capture_output=True, text=True))

    outcomes = []
    reconstruct_volume("scan.npy", "v.npy", on_progress=at_slice(count, start_another), **QUICK)
    assert outcomes[0].returncode == 2 and "another run" in outcomes[0].stderr
    assert_is_volume_of("v.npy", STACK)
    assert {path.name for path in Path().iterdir()} == {"scan.npy", "other.npy", "v.npy", "v.npy.json"}


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_one_run_works_and_two_do_not_mix(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    take_over = at_slice(0, lambda: reconstruct_volume("other.npy", "v.npy", **QUICK))
    with pytest.raises(InputError):
        reconstruct_volume("scan.npy", "v.npy", on_progress=take_over, **QUICK)
    assert_is_volume_of("v.npy", STACK[:, ::-1])


def test_what_the_user_added_to_a_zarr_is_kept(cli):
    cli(f"reconstruct scan.npy -o v.zarr {FLAGS}")
    group = zarr.open_group("v.zarr")
    group.create_group("labels").create_array("teeth", data=np.arange(5))
    group.attrs["owner"] = "lab"
    group["0"].attrs["note"] = "checked"
    zarr.consolidate_metadata("v.zarr")
    cli(f"reconstruct scan.npy -o v.zarr --slices 0:2 {FLAGS}")
    group = zarr.open_group("v.zarr")
    assert (group["0"].shape, group["labels/teeth"][4]) == ((2, 72, 72), 4)
    assert (group.attrs["owner"], group["0"].attrs["note"], group.attrs["ctrecon"]["complete"]) == (
        "lab",
        "checked",
        True,
    )
    Path("v.zarr/0/notes.txt").touch()
    assert "notes.txt" in cli.refuses("reconstruct scan.npy -o v.zarr")


@pytest.mark.parametrize("command", ["reconstruct scan.npy", "sinogram --size 16"])
def test_a_json_file_of_the_users_is_not_overwritten(command, cli):
    Path("v.npy.json").write_text('{"sample": "tooth"}')
    assert "v.npy.json" in cli.refuses(f"{command} -o v.npy")
    Path("v.npy.json").unlink()
    cli(f"{command} -o v.npy")
    cli(f"{command} -o v.npy")


def stop():
    raise KeyboardInterrupt


def test_a_second_output_leaves_its_own_unfinished_run_alone():
    with pytest.raises(KeyboardInterrupt):
        reconstruct_volume("scan.npy", "v.zarr", on_progress=at_slice(2, stop), **QUICK)
    reconstruct_volume("other.npy", ["w.npy", "v.zarr"], **QUICK)
    assert reconstruct_volume("scan.npy", "v.zarr", resume=True, **QUICK).solved == 4


@pytest.mark.parametrize("save", [np.save, tifffile.imwrite], ids=["read in place", "copied first"])
def test_an_input_that_changes_during_the_run_is_noticed(save):
    def write(values):
        with Path("input").open("wb") as file:
            save(file, values, **({} if save is np.save else {"compression": "zlib"}))

    write(STACK)
    with pytest.raises(InputError, match="changed during the run"):
        reconstruct_volume("input", "v.npy", on_progress=at_slice(3, lambda: write(2 * STACK)), **QUICK)
    assert not Path("v.npy").exists()
    write(STACK)
    assert reconstruct_volume("input", "v.npy", resume=True, **QUICK).solved <= 3
    assert_is_volume_of("v.npy", STACK)


def test_an_input_that_is_only_touched_is_no_change():
    result = reconstruct_volume("scan.npy", "v.npy", on_progress=at_slice(3, Path("scan.npy").touch), **QUICK)
    assert not result.failed and not result.record["warnings"]


def test_a_file_that_changed_since_it_was_read_is_a_warning():
    scan = ctrecon.read("scan.npy")
    np.save("scan.npy", STACK.astype(np.float64)[:, ::-1].astype(np.float32))
    assert mentions(ctrecon.reconstruct(scan, method="fbp").warnings, "scan.npy changed")


@pytest.mark.parametrize("fault", ["no values", "damaged chunk", "stored by projection"])
def test_after_a_repair_resume_solves_what_changed(fault, cli):
    storage = {"chunks": (1, 6, 72) if fault == "stored by projection" else (40, 1, 72), "fletcher32": True}
    write_exchange("scan.h5", np.where(np.arange(6)[:, None] == 3, np.nan, STACK), **storage)
    if fault == "damaged chunk":
        with h5py.File("scan.h5", "r+") as file:
            file["exchange/data"].id.write_direct_chunk((0, 3, 0), b"broken")
    assert cli.run(f"reconstruct scan.h5 -o v.npy {FLAGS}").status == 1
    repaired = STACK.copy()
    repaired[7, 5] *= 1.1
    write_exchange("scan.h5", repaired, **storage)
    assert cli.json(f"reconstruct scan.h5 -o v.npy --resume {FLAGS}")["solved"] == 2
    assert_is_volume_of("v.npy", 0.02 * repaired)
    assert not list(Path().glob("*incomplete*"))


def test_a_resume_that_wrote_nothing_says_so(cli):
    assert "Wrote" in cli(f"reconstruct scan.npy -o v.npy --resume {FLAGS}").out
    again = cli(f"reconstruct scan.npy -o v.npy --resume {FLAGS}").out
    assert "Wrote" not in again and "v.npy is already complete" in again
    cli(f"reconstruct scan.npy -o v.npy --slices 2 {FLAGS}")
    assert "Wrote" in cli(f"reconstruct scan.npy -o v.npy --resume {FLAGS}").out
