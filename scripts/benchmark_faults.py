"""Faults corrected, false alarms, and what the search costs: python scripts/benchmark_faults.py [PART ...]"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import ctrecon
from clean_scans import clean_scan, harm_done
from common import best_seconds, data_folder, peak_bytes, run_parts, table
from faulty_scans import FAULTS, raw_scan
from raw_scans import BODY, Scanner, random_body
from ring_measures import ring_strength, sharpness, with_sorting_filter

TOGETHER = ("tilt", "flicker", "rings", "zingers")
BODIES = 5
CLEAN_SEEDS = range(20_000, 21_000)  # none was looked at when the thresholds were set


def _scanner(seed: int) -> Scanner:
    return Scanner(random_body(np.random.default_rng(seed)) if seed else BODY, 120, 64, 96, seed=seed)


def correcting() -> None:
    clean = [raw_scan(scanner=_scanner(seed)) for seed in range(BODIES)]
    references = np.array([scan.error(scan.slice().image) for scan in clean])

    def rows() -> Iterator[tuple[object, ...]]:
        for faults in [*([fault] for fault in FAULTS), TOGETHER]:
            scans = [raw_scan(faults, scanner=_scanner(seed)) for seed in range(BODIES)]
            left, corrected = (
                [scan.error(scan.slice(corrections=correct).image) for scan in scans] / references
                for correct in (False, True)
            )
            yield " + ".join(faults), f"{np.median(left):.2f}", f"{np.median(corrected):.2f}", f"{corrected.max():.2f}"

    table(["fault", "left: median", "corrected: median", "worst"], rows())


def _harm_to(seed: int) -> str | None:
    scan = clean_scan(seed)
    with warnings.catch_warnings(action="ignore"):
        done = harm_done(scan)
    return done and f"{scan.label}: {done}"


def harm() -> None:
    harmed = list(filter(None, map(_harm_to, CLEAN_SEEDS)))
    table(["clean scans", "harmed"], [(len(CLEAN_SEEDS), len(harmed))])
    print(*harmed, sep="\n")


def real() -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for name in "neutron-rods/sinogram_360_neutron_image.tif", "tooth/tooth.h5":
            scan = ctrecon.read(data_folder() / name, slices=0)
            plain = ctrecon.reconstruct(scan, corrections=False)
            images = with_sorting_filter(scan, plain), ctrecon.reconstruct(scan).image
            rings = [ring_strength(image) / ring_strength(plain.image) for image in images]
            edges = [sharpness(image) / sharpness(plain.image) for image in images]
            yield name.partition("/")[0], *rings, *edges

    table(["over no correction", "rings: sorting", "default", "sharpness: sorting", "default"], rows())


def _time_ratio(work: Callable[..., object], repeats: int) -> float:
    """In turns, so that both meet the same load."""
    turns = [[best_seconds(partial(work, corrections=correct), 1) for correct in (True, False)] for _ in range(repeats)]
    with_search, without = np.min(turns, axis=0)
    return float(with_search / without)


def cost() -> None:
    geometry = ctrecon.ParallelBeam(ctrecon.even_angles(360), 512)
    sinogram = ctrecon.add_noise(ctrecon.load_phantom().sinogram(geometry), 0.01)
    scan = raw_scan(scanner=Scanner(BODY, 360, 64, 512))
    with tempfile.TemporaryDirectory() as folder:
        volume = partial(ctrecon.reconstruct_volume, scan.frames, Path(folder, "volume.npy"), **scan.options)
        rows = [
            ("a sinogram of 512 x 360", _time_ratio(partial(ctrecon.reconstruct, sinogram), 9)),
            ("one slice of a raw stack of 64", _time_ratio(scan.slice, 9)),
            ("that whole volume", _time_ratio(volume, 3)),
        ]
    table(["clean", "time over that with --no-corrections"], rows)


def memory() -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for count in 48, 384:
            scan = raw_scan(TOGETHER, scanner=Scanner(BODY, 180, count, 192))
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                np.save(folder / "scan.npy", scan.frames)
                np.save(folder / "flat.npy", scan.options["flat"])
                command = "-m ctrecon reconstruct scan.npy --flat flat.npy --method fbp --workers 1 -o volume.npy"
                yield count, f"{peak_bytes([sys.executable, *command.split()], folder) / 1e6:.0f}"

    table([f"slices, with {' + '.join(TOGETHER)}", "peak MB"], rows())


if __name__ == "__main__":
    run_parts({"correcting": correcting, "harm": harm, "real": real, "cost": cost, "memory": memory})
