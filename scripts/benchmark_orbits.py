"""Other orbits, and calibration: python scripts/benchmark_orbits.py [pair] [clean] [large] [physics] [real]

Run it with nothing else running. cone_peers.py says what to install. The scans are kept in results/.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ctrecon
from benchmark_cone import SOLIDS, cube, cube_cone
from common import best_seconds, data_folder, error, run_parts, table
from cone_peers import Rtk
from ctrecon.model.geometry import Geometry
from ctrecon.model.orbits import named_orbit
from large_scans import LargeScan
from real_cones import BONES, errors_on_unused_frames, read_cylinder

FOLDER = Path("results")


def pair() -> None:
    cone = cube_cone(256, 45, 10)
    volume = cube(SOLIDS["body"], 256)
    dense = (volume + np.float32(0.01)).ravel()  # so that no empty tile is skipped

    def seconds_of(geometry: Geometry, **height: int) -> float:
        projector = ctrecon.projector(geometry, 256, 1.0, **height)
        return best_seconds(lambda: projector.rmatvec(projector.matvec(dense)), 5)

    def rows() -> Iterator[list[object]]:
        for name, helix, climb in ("circle", 0, 0), ("helix", 100, 0), ("laminography", 0, 30):
            orbit = named_orbit(cone, cone.rows, cone.row_height, helix, climb)
            rtk = Rtk(orbit)
            started = time.perf_counter()
            theirs = rtk.forward(volume)
            rtk.back(theirs)
            their_seconds = time.perf_counter() - started
            ours = ctrecon.projector(orbit, 256, 1.0, height=256).matvec(volume.ravel())
            seconds = seconds_of(orbit, height=256)
            distances = (f"{error(ours, other):.4f}" for other in (SOLIDS["body"].scan(orbit), theirs))
            yield [name, seconds, seconds / seconds_of(cone), their_seconds / seconds, *distances]

    table(["256^3, 45 views", "pair, s", "over the circle's", "RTK's over it", "to the exact scan", "to RTK"], rows())


def _command(*arguments: object) -> tuple[dict[str, Any], float]:
    command = [sys.executable, "-m", "ctrecon", *map(str, arguments), "--json"]
    started = time.perf_counter()
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    return json.loads(done.stdout), time.perf_counter() - started


def clean() -> None:
    def row(size: int) -> list[object]:
        scan = LargeScan(size, size)
        fdk = partial(_command, "reconstruct", scan.written_to(FOLDER), *scan.options(), "--method", "fbp")
        output = "-o", FOLDER / "volume.npy"
        pairs = [(fdk(*output), fdk(*output, "--no-calibrate")) for _ in range(3)]
        with_it, without = (min(seconds for _, seconds in runs) for runs in zip(*pairs, strict=True))
        return [size, without, with_it / without, pairs[0][0][0]["calibration"]]

    table(["pixels and views", "FDK, s", "with calibration, over that", "fitted"], map(row, (64, 128, 256, 512)))


def large() -> None:
    def row(offset: tuple[float, float]) -> list[object]:
        scan = LargeScan(1000, 1000, offset=offset)
        arguments = scan.written_to(FOLDER), *scan.options(), "--method", "fbp"
        report, seconds = _command("reconstruct", *arguments, "-o", FOLDER / "volume.npy")
        calibrating = _command("info", *arguments[:-2])[1]
        wrong = np.array([report["center"], report["center_row"]]) - 499.5 - offset
        return [offset, calibrating, seconds, *wrong.tolist()]

    header = ["true offsets", "info, s", "with FDK, s", "centre's error", "central row's error"]
    table(header, map(row, [(3.3, 11.6), (-20.4, -170.2)]))


def physics() -> None:
    def row(hardened: bool) -> list[object]:
        scan = LargeScan(640, 640, hardened=hardened)
        fdk = partial(_command, "reconstruct", scan.written_to(FOLDER), *scan.options(), "--method", "fbp")
        output = "-o", FOLDER / "volume.npy"
        (report, seconds), (_, plain) = fdk(*output), fdk(*output, "--no-corrections")
        return [hardened, plain, seconds / plain, report["corrections"].get("hardening")]

    table(["hardened", "FDK alone, s", "with every search and correction, over that", "found"], map(row, (False, True)))


def real() -> None:
    data = data_folder()
    scans = {
        "cylinder": read_cylinder(data, binning=2),
        "bones": ctrecon.read(data / "cone-bones", **BONES),
        "drifting pillar": ctrecon.read(data / "drifting-scan"),
    }

    def row(name: str) -> list[object]:
        errors = (errors_on_unused_frames(scans[name], [{"method": "tv"}], calibrate=each)[0] for each in (False, None))
        return [name, *(f"{each:.4f}" for each in errors)]

    table(["TV's error on unused views", "without calibration", "with it"], map(row, scans))


if __name__ == "__main__":
    run_parts({"pair": pair, "clean": clean, "large": large, "physics": physics, "real": real})
