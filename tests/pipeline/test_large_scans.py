import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ctrecon
from common import error, peak_bytes
from cones import DISTANCES, TYPED, cone, frames
from large_scans import LargeScan

OPTIONS = {"cone": True, "center": 23.5, "workers": 1, **DISTANCES}


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", frames(cone(90), solid="long"))


def in_slabs_of(monkeypatch, slices):
    monkeypatch.setattr("ctrecon.pipeline.slabs._MOST_STREAMED_VOXELS", slices * 48**2)


def interrupt_at(name, count):
    def on_progress(stage, done, total):
        if stage.startswith(name) and done >= count:
            raise KeyboardInterrupt

    return on_progress


@pytest.mark.slow
@pytest.mark.parametrize(("method", "within"), [("fbp", 1e-5), ("onepass", 0.01)])
def test_streamed_slabs_give_the_volume_of_one_piece(method, within, request, monkeypatch):
    whole = ctrecon.reconstruct("scan.npy", method=method, cone=True, center=23.5, **DISTANCES).image
    request.getfixturevalue("as_if_large")
    ctrecon.reconstruct_volume("scan.npy", "one.npy", method=method, **OPTIONS)
    in_slabs_of(monkeypatch, 11)
    ctrecon.reconstruct_volume("scan.npy", "many.npy", method=method, **OPTIONS)
    assert max(map(error, np.load("many.npy"), np.load("one.npy"))) < within
    assert error(np.load("one.npy"), whole) < 2 * within


@pytest.mark.parametrize("layout", ["by view", "by slice"])
def test_a_stream_reads_any_storage_and_any_order_of_views(layout, as_if_large):
    import h5py

    expected = ctrecon.reconstruct("scan.npy", cone(90), method="fbp", slices="40:5:-7").image
    order = np.random.default_rng(0).permutation(90)
    with h5py.File("scan.h5", "w") as file:
        chunks = (1, 48, 48) if layout == "by view" else (90, 1, 48)
        file.create_dataset("exchange/data", data=np.load("scan.npy")[order], chunks=chunks)
    options = OPTIONS | {"angles": cone(90).angles_deg[order], "data": "line-integrals"}
    ctrecon.reconstruct_volume("scan.h5", "v.npy", method="fbp", slices="40:5:-7", **options)
    assert error(np.load("v.npy"), expected) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fbp", "onepass"])
def test_a_stream_is_resumed_in_other_slabs_and_on_other_workers(method, as_if_large, monkeypatch):
    ctrecon.reconstruct_volume("scan.npy", "at-once.npy", method=method, **OPTIONS)
    in_slabs_of(monkeypatch, 11)
    with pytest.raises(KeyboardInterrupt):
        ctrecon.reconstruct_volume(
            "scan.npy", "v.npy", method=method, on_progress=interrupt_at("solving", 1), **OPTIONS
        )
    in_slabs_of(monkeypatch, 30)
    result = ctrecon.reconstruct_volume(
        "scan.npy", "v.npy", method=method, resume=True, memory="8GB", **OPTIONS | {"workers": 2}
    )
    assert result.solved == 38 and error(np.load("v.npy"), np.load("at-once.npy")) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sesop", "tv", "patches"])
def test_a_resumed_slab_goes_on_from_its_iterate(method, monkeypatch):
    monkeypatch.setattr("ctrecon.pipeline.volume.iterates.SECONDS_APART", 0.0)
    monkeypatch.setattr("ctrecon.pipeline.volume.iterates._SHARE_OF_THE_TIME", 1e9)
    at_once = ctrecon.reconstruct_volume("scan.npy", "at-once.npy", method=method, **OPTIONS)
    with pytest.raises(KeyboardInterrupt):
        ctrecon.reconstruct_volume("scan.npy", "v.npy", method=method, on_progress=interrupt_at("steps", 7), **OPTIONS)
    with pytest.raises(ctrecon.InputError, match="unfinished"):
        ctrecon.reconstruct_volume("scan.npy", "v.npy", method=method, **OPTIONS)
    steps = []
    resumed = ctrecon.reconstruct_volume(
        "scan.npy",
        "v.npy",
        method=method,
        resume=True,
        on_progress=lambda stage, done, _: stage.startswith("steps") and steps.append(done),
        **OPTIONS,
    )
    assert steps[0] == 7 and resumed.record["iterations"] <= at_once.record["iterations"] + 5
    assert error(np.load("v.npy"), np.load("at-once.npy")) < 0.02 and not Path("v.npy.partial").exists()


@pytest.mark.parametrize("method", ["fbp", "tv"])
def test_each_stage_of_the_progress_keeps_its_total(method, as_if_large):
    totals = defaultdict(set)

    def on_progress(stage, done, total):
        assert 0 <= done <= total
        totals[stage].add(total)

    ctrecon.reconstruct_volume("scan.npy", "v.npy", method=method, on_progress=on_progress, max_iterations=3, **OPTIONS)
    assert len(totals) == 4 and all(len(seen) == 1 for seen in totals.values())


def test_a_silent_stage_still_shows_in_a_log(monkeypatch, capsys):
    from ctrecon.cli import console

    monkeypatch.setattr(console, "_FIRST_LOG_SECONDS", 0.0)
    with console.progress() as update:
        update("steps", 3, 25)
        while "steps: 3 of 25" not in capsys.readouterr().err:
            time.sleep(0.05)


def test_a_dry_run_says_the_cost_and_writes_nothing(cli):
    command = f"reconstruct scan.npy --cone {TYPED} --method tv -o v.zarr -o v.tif --dry-run"
    assert re.search(r"time +about .*\nmemory +at most .*\ndisk ", cli(command).out)
    estimate = cli.json(command)["estimate"]
    assert estimate["seconds"] > 0 and estimate["disk_bytes"] >= 2 * 4 * 48**3
    assert [path.name for path in Path().iterdir()] == ["scan.npy"]


def test_a_very_long_run_names_quicker_ways(cli, monkeypatch):
    monkeypatch.setattr("ctrecon.pipeline.rates.cone_pair", lambda: 1e-3)
    assert re.search(
        r"For a quicker run, use --method \w+ \(.*--binning 2 \(", cli(f"info scan.npy --cone {TYPED}").out
    )


def test_too_little_disk_is_refused_by_a_dry_run(cli, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=1000))
    assert "of disk" in cli.refuses(f"reconstruct scan.npy --cone {TYPED} --dry-run -o v.zarr")


@pytest.mark.parametrize("size", ["4", "lots", "0GB", "-1GB", "1e3MB", "4 GB GB"])
def test_a_wrong_memory_size_is_refused(cli, size):
    assert "such as 4GB" in cli.refuses("reconstruct scan.npy", f"--memory={size}")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the peak is read by the resource module")
def test_the_memory_limit_holds_and_a_refusals_remedy_fits(tmp_path):
    scan = LargeScan(256, 400)
    command = [
        sys.executable,
        "-m",
        "ctrecon",
        "reconstruct",
        scan.written_to(tmp_path),
        *scan.options(),
        "-o",
        "v.npy",
    ]
    refused = subprocess.run([*command, "--method", "fbp", "--memory", "200MB"], capture_output=True, text=True)
    megabytes = int(re.search(r"use --memory (\d+)MB", refused.stderr)[1])
    assert refused.returncode == 2 and megabytes <= 700
    assert peak_bytes([*command, "--method", "fbp", "--memory", f"{megabytes}MB"], Path()) < megabytes * 1e6
    assert error(np.load("v.npy")[100], scan.true_slice(100)) < 0.15
