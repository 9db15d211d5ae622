"""Speed as ratios to peers in the same run.

python scripts/benchmark_speed.py [projectors] [solvers] [real] [large] [commands] [page]

Run it with nothing else running. ASTRA's CPU code uses one thread, svmbir every core.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import starmap
from pathlib import Path
from unittest.mock import patch

import numpy as np
from skimage.transform import iradon

import ctrecon
from browser import LAPTOP, chromium, settle
from cases import simulate
from common import best_seconds, data_folder, error, peak_bytes, run_parts, table
from ctrecon.methods.lp import Lp
from ctrecon.methods.tv import Tv
from ctrecon.model.geometry import Geometry
from ctrecon.projectors.base import Projector
from ctrecon.runtime.threads import core_count, use_threads
from ctrecon.solvers.stopping import step_limit
from ctrecon.viewer.server import serve
from peers import Astra, svmbir_image

HEADER = "work", "peer", "peer, ms", f"{core_count()} threads, ms", "times faster", "1 thread: times faster", "target"
LABELS = {"sesop": "p = 1.2", "tv": "TV", "fbp": "FBP"}
CTRECON = [sys.executable, "-m", "ctrecon"]
EMPTY_TYPER = "import typer\ntyper.run(lambda: None)"
TIME_TO_THE_FIRST_LOOK = """([id, value]) => new Promise((done) => {
  const caption = document.querySelector("figcaption");
  const started = performance.now();
  const drawn = () => requestAnimationFrame(() => done((performance.now() - started) / 1000));
  const isShown = () => caption.textContent.endsWith("FBP preview");
  new MutationObserver(() => isShown() && drawn()).observe(caption, { childList: true });
  const field = Object.assign(document.getElementById(id), { value });
  field.dispatchEvent(new Event("change"));
})"""
IRADON = """import numpy, PIL.Image, skimage.transform
image = skimage.transform.iradon(numpy.load("sinogram.npy").T)
PIL.Image.fromarray((255 * image.clip(0, 1)).astype("uint8")).save("iradon.png")"""


def race(
    name: str, peer: str, theirs: Callable[[], object], prepare: Callable[[], Callable[[], object]], target: int
) -> list[object]:
    """Peer and ctrecon take turns, so that both meet the same load. ``prepare`` runs under each thread count."""
    times: dict[int | None, list[float]] = {None: [], core_count(): [], 1: []}
    for _ in range(2):
        times[None].append(best_seconds(theirs, 1))
        for threads in {core_count(), 1}:
            with use_threads(threads):
                times[threads].append(best_seconds(prepare(), 6))
    slow, fast, single = (min(times[key]) for key in (None, core_count(), 1))
    return [name, peer, f"{slow * 1e3:.0f}", f"{fast * 1e3:.0f}", f"{slow / fast:.1f}", f"{slow / single:.1f}", target]


def projectors() -> None:
    def pair(geometry: Geometry, model: str, target: int) -> list[object]:
        size, fan = geometry.bins, isinstance(geometry, ctrecon.FanBeam)
        phantom, peer = ctrecon.load_phantom(), Astra(geometry, size).operator
        image = phantom.image(size).astype(np.float32).ravel()

        def prepare() -> Callable[[], object]:
            ours = ctrecon.projector(geometry, size, model=model)
            return lambda: ours.rmatvec(ours.matvec(image))

        name = f"{model}{', fan' * fan}: forward + back, {size} x {geometry.views}"
        errors = (
            error(a @ image, phantom.sinogram(geometry)) for a in (ctrecon.projector(geometry, size, model=model), peer)
        )
        row = race(name, "ASTRA line" + "_fanflat" * fan, lambda: peer.T @ (peer @ image), prepare, target)
        return [*row, " / ".join(f"{value:.4f}" for value in errors)]

    def rows() -> Iterator[list[object]]:
        small, usual, large = (ctrecon.ParallelBeam(ctrecon.even_angles(180 * k), 256 * k) for k in (1, 2, 4))
        fan = ctrecon.FanBeam(ctrecon.even_angles(360, 360), 512, 1024, 2048, bin_width=2)
        yield from (pair(usual, "fourier", 100), pair(large, "fourier", 200), pair(fan, "fourier", 15))
        yield from (pair(usual, "lengths", 12), pair(fan, "lengths", 12))
        build = lambda: ctrecon.system_matrix(small, 256)  # noqa: E731
        yield [*race("sparse matrix, 256 x 180", "ASTRA's matrix", Astra(small, 256).matrix, lambda: build, 10), ""]

    table((*HEADER, "error to the exact sinogram: ours / peer"), rows())


def share_of_projections(work: Callable[[], object]) -> float:
    """The time of ``work`` over the time inside its own projections."""
    inside = 0.0

    def timed(product: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            nonlocal inside
            started, result = time.perf_counter(), product(*arguments)
            inside += time.perf_counter() - started
            return result

        return call

    with patch.multiple(Projector, matvec=timed(Projector.matvec), rmatvec=timed(Projector.rmatvec)):
        return best_seconds(lambda: [work() for _ in range(5)], 1) / inside


def solvers() -> None:
    case = simulate("shepp-logan", 360, 0.01, size=512)
    astra = Astra(case.geometry, 512)

    def row(method: str, peer: str, theirs: Callable[[], np.ndarray], target: int) -> list[object]:
        ours = lambda: ctrecon.reconstruct(case.sinogram, method=method).image  # noqa: E731
        errors = " / ".join(f"{error(work(), case.truth):.3f}" for work in (ours, theirs))
        return [
            *race(f"whole {LABELS[method]}, 512 x 360, 1% noise", peer, theirs, lambda: ours, target),
            errors,
        ]

    rows = [
        ("sesop", "ASTRA CGLS, 15 steps", lambda: astra.cgls(case.sinogram, 15), 20),
        ("tv", "svmbir, matrix cached", lambda: svmbir_image(case.sinogram, case.geometry), 8),
        ("fbp", "iradon", lambda: iradon(case.sinogram.T, case.geometry.angles_deg), 20),
    ]
    table((*HEADER, "image error: ours / peer"), (row(*entry) for entry in rows))
    share = share_of_projections(lambda: ctrecon.reconstruct(case.sinogram))
    print(f"p = 1.2 takes {share:.2f} times the time inside its projections (target: at most 1.6)")


def real() -> None:
    """Whole reconstructions, with the calibration and the corrections, against `iradon` on the line integrals."""

    def row(name: str, path: str) -> list[object]:
        scan = ctrecon.read(data_folder() / path, slices=0)
        line_integrals = np.nan_to_num(scan.sinogram).T
        runs = [partial(iradon, line_integrals, scan.geometry.angles_deg)]
        runs += [partial(ctrecon.reconstruct, scan, method=method) for method in ("sesop", "tv")]
        theirs, *ours = np.min([[best_seconds(run, 1) for run in runs] for _ in range(4)], axis=0)
        cells: list[object] = [name, f"{theirs:.2f}"]
        for kind, run, seconds in zip((Lp, Tv), runs[1:], ours, strict=True):
            result = run()
            with patch.object(kind, "_rules", return_value=[step_limit(40)]):
                distance = error(result.image, run().image)
            cells += [f"{seconds / theirs:.2f}", result.iterations, f"{result.residual:.1%}", f"{distance:.1%}"]
        return cells

    scans = {
        "tooth": "tooth/tooth.h5",
        "neutron rods": "neutron-rods/sinogram_360_neutron_image.tif",
        "dendrites": "dendrites/RealDataDend.mat",
    }
    figures = "steps", "residual", "distance to step 40"
    header = "scan", "iradon, s", "p = 1.2: time over that", *figures, "TV: time over that", *figures
    table(header, (row(*entry) for entry in scans.items()))
    print("Targets: at most 1 for p = 1.2, and 1.5 for TV")


def large() -> None:
    def row(size: int, views: int, folder: Path) -> list[object]:
        case = simulate("shepp-logan", views, 0.01, size)
        np.save(folder / "scan.npy", case.sinogram.astype(np.float32))
        memory = peak_bytes([*CTRECON, "reconstruct", "scan.npy"], folder)
        results = [ctrecon.reconstruct(case.sinogram) for _ in range(3)]
        seconds.append(min(result.seconds for result in results))
        return [
            f"{size} x {views}",
            f"{seconds[-1]:.2f}",
            results[0].iterations,
            error(results[0].image, case.truth),
            f"{memory / 1e6:.0f}",
        ]

    seconds: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        rows = (row(*shape, Path(folder)) for shape in ((512, 360), (1024, 750), (2048, 1500)))
        table(("p = 1.2", "seconds", "steps", "error", "peak memory of the command, MB"), rows)
    print(f"2048 takes {seconds[2] / seconds[1]:.1f} times as long as 1024 (target: at most 6)")
    run = partial(ctrecon.reconstruct, simulate("shepp-logan", 750, 0.01, 1024).sinogram)
    one, two = np.min([[run(threads=threads).seconds for threads in (1, 2)] for _ in range(4)], axis=0)
    print(f"At 1024 x 750 two threads are {one / two:.2f} times as fast as one (target: 1.5)")


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def row(name: str, arguments: list[str], peer: str, script: list[str], target: float) -> list[object]:
            runs = [[*CTRECON, *arguments], [sys.executable, "-c", *script]] * 8
            times = [
                best_seconds(lambda run=run: subprocess.run(run, cwd=folder, check=True, capture_output=True), 1)
                for run in runs
            ]
            ours, theirs = min(times[2::2]), min(times[3::2])
            return [name, peer, f"{theirs * 1e3:.0f}", f"{ours * 1e3:.0f}", f"{ours / theirs:.2f}", f"at most {target}"]

        np.save(Path(folder, "sinogram.npy"), simulate("shepp-logan", 180, 0.01).sinogram)
        rows = [
            row("--help", ["--help"], "an empty typer program", [EMPTY_TYPER, "--help"], 1.5),
            row("reconstruct, 256 x 180", ["reconstruct", "sinogram.npy"], "an iradon script", [IRADON], 2),
        ]
    table(("command", "peer", "peer, ms", "ours, ms", "ratio", "target"), rows)


def page() -> None:
    """From a change in the browser until the first image is drawn there."""
    case = simulate("shepp-logan", 360, 0.01, size=512)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(folder, "stack.npy")
        np.save(path, np.stack([case.sinogram * (1 + row) for row in range(8)], axis=1).astype(np.float32))
        with serve(path, {}) as served:
            shown = browser.new_page(viewport=LAPTOP)
            shown.goto(served.address)

            def row(control: str, values: Sequence[float]) -> list[object]:
                theirs = best_seconds(lambda: iradon(case.sinogram.T, case.geometry.angles_deg), 3)
                times = []
                for value in values:
                    settle(shown)
                    times.append(shown.evaluate(TIME_TO_THE_FIRST_LOOK, [control, value]))
                settle(shown)
                ours = float(np.median(times))
                return [control, f"{theirs * 1e3:.0f}", f"{ours * 1e3:.0f}", f"{ours / theirs:.2f}", "at most 0.2"]

            settle(shown)
            changes = {"slice": range(3), "center": (254, 255, 256), "p": (1.1, 1.3, 1.5), "strength": (0.5, 2, 3)}
            table(("change", "iradon, ms", "first image, ms", "ratio", "target"), starmap(row, changes.items()))


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (projectors, solvers, real, large, commands, page)})
