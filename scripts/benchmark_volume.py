"""Volumes: python scripts/benchmark_volume.py [rate] [growth]. Run it with nothing else running."""

import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import ctrecon
from cases import simulate
from common import best_seconds, peak_bytes, run_parts, table
from ctrecon.model.arrays import Array

SLICES = 128


def stack(size: int, views: int, slices: int) -> Array:
    clean = simulate("shepp-logan", views, 0, size).sinogram
    return np.stack([ctrecon.add_noise(clean, 0.01, seed=seed).astype(np.float32) for seed in range(slices)], axis=1)


def rate() -> None:
    """At 512 pixels and 360 views, reading, choosing and writing included. The three take turns."""
    values = stack(512, 360, SLICES)
    with tempfile.TemporaryDirectory() as name:
        scan, volume = Path(name, "scan.npy"), Path(name, "volume.zarr")
        np.save(scan, values)
        ways = {
            "one worker, one thread": lambda: ctrecon.reconstruct_volume(scan, volume, threads=1),
            "two workers": lambda: ctrecon.reconstruct_volume(scan, volume, workers=2),
            "a loop over slices, all threads": lambda: [ctrecon.reconstruct(values[:, k]) for k in range(SLICES)],
        }
        seconds = np.min([[best_seconds(way, 1) for way in ways.values()] for _ in range(2)], axis=0)
    rows = (
        [way, f"{SLICES / taken:.2f}", f"{taken / seconds[1]:.2f}"] for way, taken in zip(ways, seconds, strict=True)
    )
    table(("way", "slices a second", "two workers are faster by"), rows)
    print("Targets: at least 1.7 against one worker, and at least 1 against the loop")


def growth() -> None:
    """The whole command at 256 pixels and 180 views, on 30 and on 300 slices."""

    def measure(values: Array, by_projection: bool) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as name:
            with h5py.File(Path(name, "scan.h5"), "w") as file:
                file.create_dataset(
                    "exchange/data", data=values, chunks=(1, *values.shape[1:]) if by_projection else None
                )
            started = time.perf_counter()
            command = [
                sys.executable,
                "-m",
                "ctrecon",
                "reconstruct",
                "scan.h5",
                "-o",
                "volume.zarr",
                "-o",
                "volume.tif",
            ]
            return peak_bytes(command, Path(name)) / 1e6, time.perf_counter() - started

    def row(storage: str) -> list[str]:
        few, many = (measure(values[:, :count], storage != "contiguous") for count in (30, 300))
        return [storage, *(f"{a:.0f} to {b:.0f} ({b / a:.2f} times)" for a, b in zip(few, many, strict=True))]

    values = stack(256, 180, 300)
    table(("storage", "peak memory, MB", "seconds"), map(row, ("contiguous", "one projection a chunk")))
    print("Targets: at most 1.2 times the memory and 11 times the time")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (rate, growth)})
