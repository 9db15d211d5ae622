"""Scans of a laboratory's size: python scripts/benchmark_large.py [PART ...]

CTRECON_SCRATCH names a folder for the simulated scans, which are kept; `full_size` needs 30 GB there.
`stack` needs algotom, and `rtk` itk-rtk. Run nothing else.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import tifffile

import ctrecon
from benchmark_cone import SOLIDS, cube, cube_cone
from common import best_seconds, data_folder, error, run_parts, table
from cone_peers import Rtk
from ctrecon.model.arrays import Array
from ctrecon.projectors.windows import WINDOWS
from ctrecon.runtime.files import remove
from ctrecon.simulate.solids import Solid
from large_scans import LargeScan, porous_body
from real_cones import BONES, CYLINDER, errors_on_unused_frames, read_cylinder

SCRATCH = Path(os.environ.get("CTRECON_SCRATCH") or Path(tempfile.gettempdir(), "ctrecon-scans"))
OUTPUT = SCRATCH / "volume.npy"
COSTS = "s", "foretold", "peak MB", "foretold"


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int  # over all its processes
    report: dict[str, Any]

    def costs(self) -> list[str]:
        estimate = self.report["estimate"]
        numbers = self.seconds, estimate["seconds"], self.peak_bytes / 1e6, estimate["memory_bytes"] / 1e6
        return [f"{number:.0f}" for number in numbers]


def run(scan: Path, options: str) -> Run:
    """A whole command, which writes `OUTPUT`."""
    remove(OUTPUT)
    command = [sys.executable, "-m", "ctrecon", "reconstruct", scan, *options.split(), "--json"]
    command += [] if " -o " in options else ["-o", OUTPUT]
    started = time.perf_counter()
    peak = 0
    with tempfile.TemporaryFile() as report:
        process = psutil.Popen(command, cwd=SCRATCH, stdout=report, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            except psutil.Error:
                continue
            time.sleep(0.05)
        if process.returncode:
            sys.exit(f"This failed: {' '.join(map(str, command))}")
        report.seek(0)
        return Run(time.perf_counter() - started, peak, json.load(report))


def run_cone(scan: LargeScan, options: str) -> Run:
    return run(scan.written_to(SCRATCH), f"{' '.join(scan.options())} {options}")


def output_error(scan: LargeScan, slices: list[int]) -> float:
    volume = np.load(OUTPUT, mmap_mode="r")
    return error(volume[slices], np.stack([scan.true_slice(index) for index in slices]))


def medium() -> None:
    scan = LargeScan(640, 1000)
    slices = [100, 320, 450]

    def row(options: str, own: LargeScan = scan) -> list[object]:
        ours = run_cone(own, options)
        name = options + ", with rings, flicker and a tilt" * own.faulty
        return [name, *ours.costs(), f"{output_error(scan, slices):.4f}"]

    def rows() -> Any:
        yield row("--method fdk --memory 1500MB")
        yield row("--method fdk --memory 1500MB --no-corrections", LargeScan(640, 1000, faulty=True))
        yield row("--method fdk --memory 1500MB", LargeScan(640, 1000, faulty=True))
        yield row("--method onepass --memory 2GB")

    table(["640^3, 1000 views", *COSTS, "error"], rows())


def large() -> None:
    scan = LargeScan(1024, 1600)
    ours = run_cone(scan, "--method fdk --memory 4GB")
    own_error = output_error(scan, [710, 760, 810])
    table(["FDK, 1024^3, 1600 views", *COSTS, "error"], [["--memory 4GB", *ours.costs(), own_error]])


def rtk() -> None:
    """RTK's time grows with voxels times views, and is scaled from a few views at 512^3."""
    cone = cube_cone(512, 24, 10)
    peer = Rtk(cone)
    frames = np.ones(cone.data_shape, np.float32)
    seconds = best_seconds(partial(peer.fdk, frames), 1) * 8 * 1600 / cone.views
    print(f"\nRTK's FDK of 1024^3 from 1600 views would take {seconds:.0f} s.")


def full_size() -> None:
    scan = LargeScan(2000, 3142)

    def row(options: str) -> list[object]:
        return [options, *run_cone(scan, options).costs()]

    slabs = [f"--method fdk --memory 8GB --slices {rows}" for rows in ("1864:1992", "936:1064")]
    slabs += [f"--method onepass --memory 8GB --slices {rows}" for rows in ("1800:1880", "960:1040")]
    table(["2000^3, 3142 views", *COSTS], map(row, ["--method fdk --memory 2GB --slices 1999", *slabs]))
    for method in "fdk", "onepass":
        estimate = run_cone(scan, f"--method {method} --memory 8GB --dry-run -o v.zarr").report["estimate"]
        print(f"The whole volume by {method} is accepted: {estimate}")


def region() -> None:
    """The whole volume's time is scaled from a few steps on a slab: no laptop holds more."""
    scan = LargeScan(1024, 1600)
    ours = run_cone(scan, "--method tv --roi 300:556,400:656 --slices 560:816 --memory 4GB")
    own_error = error(np.load(OUTPUT, mmap_mode="r")[128], scan.true_slice(688)[400:656, 300:556])
    grid = ctrecon.ConeBeam(scan.cone.angles_deg[::16], 1024, 64, *[scan.cone.source_distance] * 2, center_row=-200)
    operator = ctrecon.projector(grid, 1024)
    volume = np.ones(operator.shape[1], np.float32)
    pair = best_seconds(lambda: operator.rmatvec(operator.matvec(volume)), 2) * 16 * 1024 / 64
    table(
        ["256^3 of 1024^3 by TV", *COSTS, "error", "20 projections of the whole, s"],
        [["--memory 4GB", *ours.costs(), own_error, f"{20 * pair:.0f}"]],
    )
    print("Target: a tenth of the whole volume's time")


def _real_volume(name: str) -> Array:
    volume = tifffile.imread(data_folder() / "volumes" / f"{name}_128x128x128.tif").astype(np.float32) / 255
    steps = np.arange(128) - 63.5
    return volume * ((np.hypot(steps, steps[:, None]) < 58) & (np.abs(steps) < 52)[:, None, None])


def quality() -> None:
    cone = cube_cone(128, 300, 11)
    box = np.s_[56:92, 48:84, 16:52]

    def row(name: str, subject: Solid | Array, noise: float) -> list[object]:
        truth = cube(subject, 128) if isinstance(subject, Solid) else subject
        exact = subject.scan(cone) if isinstance(subject, Solid) else ctrecon.projector(cone, 128) @ truth.ravel()
        solve = partial(ctrecon.reconstruct, ctrecon.add_noise(exact.reshape(cone.data_shape), noise), cone)
        fdk, onepass, tv = (solve(method=method).image for method in ("fdk", "onepass", "tv"))
        part = solve(method="tv", roi="16:52,48:84", slices="56:92").image
        errors = error(fdk, truth), error(onepass, truth), error(tv, truth)
        return [name, f"{noise:.0%}", *errors, f"{errors[1] / errors[2]:.2f}", f"{error(part, tv[box]):.1%}"]

    cases = [
        ("pores", porous_body(100), 0.02),
        ("body", SOLIDS["body"], 0.03),
        ("Shepp-Logan", SOLIDS["Shepp-Logan"], 0.01),
    ]
    cases += [("bone", _real_volume("bone"), 0.03), ("nerve", _real_volume("NT"), 0.01)]
    header = ["128^3, 300 views", "noise", "FDK", "onepass", "TV", "onepass / TV", "a region by TV differs by"]
    table(header, (row(*case) for case in cases))
    print("Targets: 1.2, and 5%")


def unused_views() -> None:
    def row(name: str, scan: ctrecon.Scan) -> list[object]:
        settings = [{"method": "onepass"}, *({"method": "fbp", "filter": window} for window in WINDOWS)]
        onepass, *windows = errors_on_unused_frames(scan, settings)
        return [name, f"{onepass:.4f}", f"{min(windows):.4f}"]

    data = data_folder()
    scans = {
        "tooth": ctrecon.read(data / "tooth/tooth.h5", slices=0),
        "neutron rods": ctrecon.read(data / "neutron-rods/sinogram_360_neutron_image.tif"),
        "bones": ctrecon.read(data / "cone-bones/projections", **BONES),
        "cylinder, binned by 2": read_cylinder(data, binning=2),
    }
    table(
        ["error on every second view, unused", "onepass", "FBP's best window"], (row(*each) for each in scans.items())
    )


def cylinder() -> None:
    geometry = "--cone " + " ".join(f"--{name.replace('_', '-')} {value}" for name, value in list(CYLINDER.items())[1:])
    methods = "fdk --no-corrections", "fdk", "onepass", "tv"
    runs = ((method, run(data_folder() / "cone-cylinder", f"{geometry} --method {method}")) for method in methods)
    table(["the cylinder, 350^3", *COSTS], ([method, *own.costs()] for method, own in runs))
    print("Target: onepass in a quarter of TV's time")


def stack() -> None:
    from algotom.rec.reconstruction import dfi_reconstruction

    geometry = ctrecon.ParallelBeam(ctrecon.even_angles(1500), 2048)
    sinogram = ctrecon.add_noise(ctrecon.load_phantom().sinogram(geometry), 0.01).astype(np.float32)
    path = SCRATCH / "stack.npy"
    np.save(path, np.broadcast_to(sinogram[:, None], (1500, 96, 2048)))
    ours = run(path, "--method fbp")
    peer = (
        best_seconds(partial(dfi_reconstruction, sinogram, geometry.center, apply_log=False), 2) * 96 / os.cpu_count()
    )
    header = ["FBP, 2048 x 1500", *COSTS, "times Algotom's speed"]
    table(header, [["96 slices", *ours.costs(), f"{peer / ours.seconds:.1f}"]])
    print("Algotom's is its Fourier method in memory, taken to scale with the cores.")
    remove(path)


if __name__ == "__main__":
    SCRATCH.mkdir(parents=True, exist_ok=True)
    parts = medium, large, rtk, full_size, region, quality, unused_views, cylinder, stack
    run_parts({part.__name__: part for part in parts})
