import json
import re
from pathlib import Path

import numpy as np
import pytest

import ctrecon
from common import error
from cones import DISTANCES, TYPED, cone, frames, solved
from ctrecon.pipeline.memory_needs import block_bytes
from ctrecon.runtime.engines import InProcess

pytestmark = pytest.mark.slow

OPTIONS = {"cone": True, "center": 23.5, "workers": 1, **DISTANCES}


@pytest.fixture(autouse=True)
def _scan(_in_empty_folder):
    np.save("scan.npy", frames(solid="long"))


def allow_memory(monkeypatch, method, share):
    """So much of what the whole volume would take."""
    whole = block_bytes(solved(method, "long").plan, range(cone().rows))
    monkeypatch.setattr(InProcess, "memory", lambda engine: share * whole)


@pytest.mark.parametrize("method", ["fbp", "sesop", "tv"])
def test_slabs_leave_no_seam(method, monkeypatch):
    allow_memory(monkeypatch, method, 0.6)
    stages = []
    ctrecon.reconstruct_volume(
        "scan.npy", "v.npy", method=method, on_progress=lambda *now: stages.append(now), **OPTIONS
    )
    assert len({done for stage, done, _ in stages if stage == "solving" and done}) > 1
    whole = solved(method, "long").image
    assert max(map(error, np.load("v.npy"), whole)) < 0.04


def test_a_resumed_run_keeps_its_slabs_whatever_memory_is_free(monkeypatch):
    def stop_early(stage, done, total):
        if stage == "solving" and done:
            raise KeyboardInterrupt

    allow_memory(monkeypatch, "tv", 0.6)
    ctrecon.reconstruct_volume("scan.npy", "at-once.npy", method="tv", **OPTIONS)
    with pytest.raises(KeyboardInterrupt):
        ctrecon.reconstruct_volume("scan.npy", "v.npy", method="tv", on_progress=stop_early, **OPTIONS)
    allow_memory(monkeypatch, "tv", 10)
    result = ctrecon.reconstruct_volume("scan.npy", "v.npy", method="tv", resume=True, **OPTIONS)
    assert 0 < result.solved < cone().rows
    np.testing.assert_array_equal(np.load("v.npy"), np.load("at-once.npy"))


def test_a_job_that_cannot_fit_is_refused_and_names_a_binning_that_does(cli, monkeypatch):
    allow_memory(monkeypatch, "tv", 0.3)
    command = f"reconstruct scan.npy --cone {TYPED} --method tv -o v.npy"
    binning = re.search(r"--binning \d+", cli.refuses(command))[0]
    cli(f"{command} {binning}")


def test_two_workers_share_a_cone():
    ctrecon.reconstruct_volume("scan.npy", "v.npy", method="tv", **OPTIONS | {"workers": 2})
    assert error(np.load("v.npy"), solved("tv", "long").image) < 0.03


def test_a_voxel_is_a_pixel_seen_at_the_axis(cli):
    cli("reconstruct scan.npy --cone --source-distance 30 --detector-distance 60 --bin-width 0.8 --method fbp -o v.npy")
    assert json.loads(Path("v.npy.json").read_text())["voxel_size"] == pytest.approx([0.4, 0.4, 0.4])
    assert error(0.4 * np.load("v.npy"), solved("fbp", "long").image) < 0.01
