import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import ctrecon
from common import error
from cones import cone, frames
from ctrecon.pipeline.volume import execution
from ctrecon.runtime import cgroups
from ctrecon.runtime.engines import local
from ctrecon.runtime.threads import use_threads
from samples import parallel, sinogram, stack

pytestmark = pytest.mark.slow

GB = 10**9


@pytest.mark.parametrize(
    ("membership", "files", "memory", "cores"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/memory.max": 4 * GB,
                "slurm/job_7/memory.current": 3 * GB,
                "slurm/job_7/memory.stat": f"anon {GB}\nactive_file {GB}\ninactive_file {GB}",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/cpu.max": "250000 100000",
                "slurm/job_7/cpu.max": "max 100000",
                "slurm/job_8/memory.max": 5,
            },
            3 * GB,
            3,
        ),
        ("0::/", {"memory.max": 2 * GB, "cpu.max": "50000 100000"}, 2 * GB, 1),
        (
            "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a",
            {
                "memory/docker/a/memory.limit_in_bytes": GB,
                "cpu/cpu.cfs_quota_us": 200000,
                "cpu/cpu.cfs_period_us": 100000,
            },
            GB,
            2,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, None, None),
    ],
)
def test_the_tightest_of_nested_groups_counts(membership, files, memory, cores, monkeypatch):
    for name, content in {**files, "membership": membership}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{content}\n")
    monkeypatch.setattr(cgroups, "_ROOT", Path())
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", Path("membership"))
    assert (cgroups.memory_left(), cgroups.core_quota()) == (memory, cores)


@pytest.mark.parametrize(("options", "expected"), [({}, (8, 1)), ({"workers": 2}, (2, 1)), ({"threads": 4}, (4, 1))])
def test_omp_num_threads_limits_threads_and_not_workers(options, expected, monkeypatch):
    asked = []
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(execution, "core_count", lambda: 8)
    monkeypatch.setattr(execution, "local", lambda *counts: asked.append(counts) or local(1, 1))
    ctrecon.reconstruct_volume(stack(9), "v.npy", method="fbp", **options)
    assert asked == [expected]


def test_a_worker_may_grow_without_being_restarted():
    def grow():
        kept = vars(sys).setdefault("ballast", [])
        kept.append(np.ones(5 * 10**7 * (len(kept) == 1)))
        time.sleep(0.6)
        return os.getpid()

    workers = set()
    with local(2, 1) as engine:
        engine.run([grow] * 10, lambda index, process: workers.add(process))
    assert len(workers) == 2


def test_calls_that_overlap_leave_the_blas_threads_as_they_were():
    def first():
        with use_threads(None):
            entered.set()
            overlapping.wait()

    entered = threading.Event()
    overlapping = threading.Event()
    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor() as pool:
        before = threadpoolctl.threadpool_info()
        earlier = pool.submit(first)
        entered.wait()
        with use_threads(None):
            overlapping.set()
            earlier.result()
        assert threadpoolctl.threadpool_info() == before


@pytest.mark.parametrize("method", ["sesop", "patches", "fbp"])
@pytest.mark.parametrize("in_a_cone", [False, True])
def test_two_threads_give_the_image_of_one(method, in_a_cone):
    geometry = cone() if in_a_cone else parallel(180, 320)
    values = frames() if in_a_cone else sinogram(geometry)
    one, two = (
        ctrecon.reconstruct(values, geometry, method=method, max_iterations=4, threads=count) for count in (1, 2)
    )
    assert error(two.image, one.image) < 1e-3
