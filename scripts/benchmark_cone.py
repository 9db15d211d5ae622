"""Cones: python scripts/benchmark_cone.py [pair] [fdk] [quality] [mbirjax] [growth] [cylinder]

Run it with nothing else running. cone_peers.py says what to install.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import ctrecon
from common import best_seconds, data_folder, error, run_parts, table
from cone_peers import Rtk, mbirjax_volume
from ctrecon.model.arrays import Array
from ctrecon.simulate.solids import Solid, load_solid
from raw_scans import BODY
from real_cones import errors_on_unused_frames, read_cylinder

SOLIDS = {"body": Solid(BODY), "Shepp-Logan": load_solid("shepp-logan")}
MEMORY_CAP = 4_000_000_000


def cube_cone(size: int, views: int, half_fan: float) -> ctrecon.ConeBeam:
    """A voxel is one unit wide."""
    distance = size / 2 / np.tan(np.deg2rad(half_fan))
    return ctrecon.ConeBeam(ctrecon.even_angles(views, 360), size, size, distance, 2 * distance, bin_width=2.0)


def cube(solid: Solid, size: int) -> Array:
    return np.stack(list(solid.slices(size))).astype(np.float32)


def timed(work: Callable[[], Array]) -> tuple[Array, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def pair() -> None:
    cone = cube_cone(256, 45, 10)
    volume = cube(SOLIDS["body"], 256)
    exact = SOLIDS["body"].scan(cone)
    dense = volume + np.float32(0.01)  # so that no empty tile is skipped
    ours = ctrecon.projector(cone, 256)
    rtk = Rtk(cone)
    work = {
        "ctrecon": (lambda values: ours.matvec(values.ravel()), lambda frames: ours.rmatvec(frames.ravel())),
        "RTK, Joseph": (rtk.forward, rtk.back),
    }
    rows = []
    for name, (forward, back) in work.items():
        distance = error(forward(volume), exact)
        seconds = best_seconds(partial(forward, dense), 3), best_seconds(partial(back, exact), 3)
        rows.append((name, *seconds, f"{distance:.4f}"))
    table(["256^3, 45 views", "forward, s", "back, s", "error to the exact scan"], rows)
    print(f"\nThe pair is {sum(rows[1][1:3]) / sum(rows[0][1:3]):.1f} times faster. Target: 20, and 50 is the aim")
    print(f"The two projections differ by {error(ours.matvec(volume.ravel()), rtk.forward(volume)):.4f}.")


def fdk() -> None:
    """Ours is the whole call, with the search for faults. It is zero outside the field of view, and RTK's is not."""
    cone = cube_cone(256, 360, 10)
    rtk = Rtk(cone)
    steps = np.arange(256) - 127.5
    disc = np.hypot(steps, steps[:, None]) <= 128

    def row(name: str) -> list[object]:
        truth = cube(SOLIDS[name], 256)
        frames = SOLIDS[name].scan(cone)
        ours = partial(ctrecon.reconstruct, frames, cone, method="fbp")
        our_error = error(ours().image, truth)
        theirs, their_seconds = timed(partial(rtk.fdk, frames))
        seconds = best_seconds(ours, 3)
        errors = [f"{value:.4f}" for value in (our_error, error(theirs, truth), error(theirs * disc, truth))]
        return [name, seconds, their_seconds, f"{their_seconds / seconds:.1f}", *errors]

    header = ["FDK, 256^3, 360 views", "ours, s", "RTK, s", "times faster", "error: ours", "RTK", "RTK, masked"]
    table(header, map(row, SOLIDS))
    print("Targets: 10 times faster, and an error no higher")


def few_views(name: str) -> tuple[Array, ctrecon.ConeBeam, Array]:
    cone = cube_cone(128, 60, 18)
    return ctrecon.add_noise(SOLIDS[name].scan(cone), 0.01), cone, cube(SOLIDS[name], 128)


def quality() -> None:
    def row(name: str) -> list[object]:
        frames, cone, truth = few_views(name)
        settings = ("fbp", cone), ("sesop", cone), ("tv", cone), ("tv", cone.plane)
        results = [ctrecon.reconstruct(frames, geometry, method=method) for method, geometry in settings]
        of_fdk, of_lp, of_tv, of_fans = (error(result.image, truth) for result in results)
        return [name, of_fdk, of_lp, of_tv, of_fans, of_lp / of_fdk, of_tv / of_fans, results[1].seconds]

    header = ["128^3, 60 views", "FDK", "p = 1.2", "TV", "TV, a fan a row", "p / FDK", "TV / fans", "p = 1.2, s"]
    table(header, map(row, SOLIDS))
    print("Targets: both ratios at most 0.65")


def mbirjax() -> None:
    def row(name: str) -> list[object]:
        frames, cone, truth = few_views(name)
        ours = partial(ctrecon.reconstruct, frames, cone, method="tv")
        our_error = error(ours().image, truth)
        theirs, their_seconds = timed(partial(mbirjax_volume, frames, cone))
        seconds = best_seconds(ours, 3)
        return [name, seconds, their_seconds, f"{their_seconds / seconds:.0f}", our_error, error(theirs, truth)]

    table(["128^3, 60 views", "TV, s", "mbirjax, s", "times faster", "error: TV", "mbirjax"], map(row, SOLIDS))
    print("Targets: a lower error, and 20 times faster")


def _capped_seconds(line: str, folder: str) -> float:
    """Of a whole command, whose address space is limited."""
    command = [sys.executable, "-m", "ctrecon", *line.split()]
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    return best_seconds(
        partial(subprocess.run, command, cwd=folder, check=True, capture_output=True, preexec_fn=cap), 1
    )


def growth() -> None:
    def row(name: str, options: str) -> list[object]:
        small, large = (_capped_seconds(f"reconstruct {size}.npy {options} -o v.zarr", folder) for size in (256, 512))
        return [name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}"]

    with tempfile.TemporaryDirectory() as folder:
        for size, views in (256, 180), (512, 360):
            line = f"sinogram --cone --size {size} --views {views} --noise 0.01 -o {Path(folder, f'{size}.npy')}"
            subprocess.run([sys.executable, "-m", "ctrecon", *line.split()], check=True, capture_output=True)
        methods = ("FDK", "--method fbp"), ("five steps of TV", "--method tv --max-iterations 5")
        table(["under 4 GB", "256^3, 180 views, s", "512^3, 360 views, s", "ratio"], (row(*each) for each in methods))
    print("Target: at most 20 times the time")


def cylinder() -> None:
    scan = read_cylinder(data_folder(), binning=2)
    errors = errors_on_unused_frames(scan, [{"method": name} for name in ["fbp", "sesop", "tv"]])
    table(["the cylinder from every second frame", "FDK", "p = 1.2", "TV"], [["error on the others", *errors]])
    print("Target: TV below FDK")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (pair, fdk, quality, mbirjax, growth, cylinder)})
