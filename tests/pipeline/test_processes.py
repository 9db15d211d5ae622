"""Real processes on loopback, some of them killed."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import ctrecon
from common import error
from cones import cone, frames
from samples import parallel, stack, write_exchange

pytestmark = pytest.mark.slow

SLICES = 48


@pytest.fixture(scope="module")
def solved_scan(tmp_path_factory):
    path = tmp_path_factory.mktemp("solved") / "scan.h5"
    write_exchange(path, stack(SLICES, parallel(60, 128)), chunks=(1, SLICES, 128))
    return path, ctrecon.reconstruct(path).image


@pytest.fixture
def expected(solved_scan):
    path, volume = solved_scan
    shutil.copy(path, "scan.h5")
    return volume


@pytest.fixture
def start():
    def launch(*arguments):
        with Path(f"{len(processes)}.log").open("w") as log:
            processes.append(subprocess.Popen([sys.executable, "-m", *arguments], stdout=log, stderr=log))
        return processes[-1]

    processes = []
    yield launch
    for process in processes:
        process.kill()
        process.wait()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_resume_after_ctrl_c_or_a_kill(expected, start, cli, how, status):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    process = start("ctrecon", "reconstruct", "scan.h5", "-o", "v.npy")
    signal.signal(signal.SIGINT, before)
    wait_for(lambda: len(list(Path("v.npy.partial/done").glob("*.json"))) >= 3)
    children = psutil.Process(process.pid).children()
    process.send_signal(how)
    assert process.wait(60) == status and not Path("v.npy").exists()
    wait_for(lambda: all(map(has_ended, children)))
    assert "Traceback" not in Path("0.log").read_text()
    assert 0 < cli.json("reconstruct scan.h5 -o v.npy --resume")["solved"] <= SLICES - 3
    assert error(np.load("v.npy"), expected) < 1e-4


def test_a_script_needs_no_main_guard():
    np.save("scan.npy", stack(4))
    Path("script.py").write_text("import ctrecon\nprint(ctrecon.reconstruct_volume('scan.npy', 'v.npy').solved)")
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "4\n"


@pytest.fixture
def cluster(start):
    """The scheduler's address, and its two workers."""
    distributed = pytest.importorskip("distributed")
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("dask", "scheduler", "--port", "0", "--scheduler-file", "scheduler.json", *loopback)
    wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().strip().endswith("}"))
    address = json.loads(Path("scheduler.json").read_text())["address"]
    workers = [start("dask", "worker", address, "--nthreads", "1", "--no-nanny", *loopback) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    return address, workers


def test_a_cluster_finishes_though_a_worker_is_killed(expected, cluster):
    address, workers = cluster

    def kill_one(stage, done, total):
        if stage == "solving" and done >= 8:
            workers[0].kill()

    result = ctrecon.reconstruct_volume("scan.h5", "v.npy", scheduler=address, on_progress=kill_one)
    assert workers[0].wait(10) == -9 and not result.failed
    assert error(np.load("v.npy"), expected) < 1e-4


def test_an_absent_scheduler_gets_one_line(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("ctrecon.runtime.engines._CONNECT_SECONDS", 0.3)
    np.save("scan.npy", stack(2))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "scheduler" in cli.refuses(f"reconstruct scan.npy --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_ctrl_c_on_a_cluster_prints_no_traceback(expected, cluster, start):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start("ctrecon", "reconstruct", "scan.h5", "-o", "v.npy", "--scheduler", cluster[0])
    signal.signal(signal.SIGINT, before)
    wait_for(lambda: len(list(Path("v.npy.partial/done").glob("*.json"))) >= 3)
    for _ in range(5):  # as an impatient user does
        process.send_signal(signal.SIGINT)
        time.sleep(0.01)
    assert process.wait(60) in (130, -signal.SIGINT)
    said = [line for line in Path("3.log").read_text().splitlines() if not re.match(r"\[\d+ s\] ", line)]  # progress
    assert said == ["Interrupted. The finished slices are kept; repeat the command with --resume."]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that only one process sees")
def test_a_worker_that_cannot_see_the_input_says_so(expected, cluster, cli):
    with Path("scan.h5").open("rb") as file:
        private = f"/proc/self/fd/{os.dup2(file.fileno(), 700)}"
    try:
        refusal = cli.run(f"reconstruct {private} -o v.npy --scheduler {cluster[0]}")
    finally:
        os.close(700)
    assert refusal.status == 2 and "a worker cannot see" in refusal.err


FORKING = """
import multiprocessing, numpy, ctrecon
geometry = ctrecon.ParallelBeam(ctrecon.even_angles(240), 256)
sinogram = ctrecon.load_phantom().sinogram(geometry)
A = ctrecon.projector(geometry, 256)
def work(number):
    ctrecon.reconstruct_volume("scan.npy", f"v{number}.npy", method="fbp")
    return ctrecon.reconstruct(sinogram, geometry).image.sum() + (A.T @ (A @ numpy.ones(256**2)))[0]
here = work(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    numpy.testing.assert_allclose(pool.map_async(work, [1, 2]).get(60), here, rtol=1e-3)
"""


def test_a_process_may_fork_after_a_reconstruction():
    np.save("scan.npy", stack(2))
    subprocess.run([sys.executable, "-c", FORKING], check=True)


@pytest.mark.slow
def test_a_cluster_streams_a_cone_by_onepass(as_if_large):
    np.save("cone.npy", frames(cone(90)))
    options = {"method": "onepass", "memory": "6GB"}
    ctrecon.reconstruct_volume("cone.npy", "here.npy", cone(90), workers=1, **options)
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(processes=False, **settings) as cluster, Client(cluster) as client:
        ctrecon.reconstruct_volume("cone.npy", "there.npy", cone(90), scheduler=client, **options)
    assert error(np.load("there.npy"), np.load("here.npy")) < 0.005
