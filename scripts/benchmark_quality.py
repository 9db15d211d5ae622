"""Image quality: python scripts/benchmark_quality.py [lp] [basis] [priors] [stacks] [tooth] [pick] [discs]"""

from dataclasses import replace
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np
from scipy.io import loadmat
from scipy.stats import gmean

import ctrecon
from cases import FITTED_ON, OTHERS, simulate, simulate_stack
from common import best_seconds, data_folder, error, run_parts, table
from ctrecon.simulate.solids import Solid, load_solid
from peers import cgls_iterates, svmbir_image
from raw_scans import BODY

SCANS = (40, 0.01), (180, 0.01), (180, 0.05)
GROUPS = {"fitted on": FITTED_ON, "others": OTHERS}
SHARPNESS = -2, -1, 0, 1, 2, 3
DISC_STARTS = 0, 50, 100, 230


def lp() -> None:
    """p = 1.2 on a bare array, against FBP and against CGLS stopped at its best step with the truth's help."""

    def row(views: int, noise: float) -> tuple[object, ...]:
        case = simulate("shepp-logan", views, noise)
        matrix, result = ctrecon.system_matrix(case.geometry, 256), ctrecon.reconstruct(case.sinogram)
        best = min(error(x, case.truth) for x in cgls_iterates(matrix, case.sinogram, 60))
        fbp = error(ctrecon.reconstruct(case.sinogram, method="fbp").image, case.truth)
        low = error(ctrecon.reconstruct(case.sinogram, noise=noise / 10).image, case.truth)
        return views, f"{noise:.0%}", fbp, best, error(result.image, case.truth), result.iterations, low

    header = "views", "noise", "FBP", "best CGLS step", "p = 1.2", "steps", "with --noise 10 times too low"
    table(header, (row(*scan) for scan in ((40, 0.01), (180, 0), (180, 0.01), (180, 0.05))))


def basis() -> None:
    """The error of p = 1.2 over that on plain pixels."""

    def ratio(name: str, views: int, noise: float) -> float:
        case = simulate(name, views, noise)
        smooth = error(ctrecon.reconstruct(case.sinogram).image, case.truth)
        with patch("ctrecon.methods.lp.basis_width", return_value=0.0):
            return smooth / error(ctrecon.reconstruct(case.sinogram).image, case.truth)

    def row(label: str) -> list[str]:
        ratios = ([ratio(name, 180, noise) for name in GROUPS[label]] for noise in (0.01, 0.05, 0.2))
        return [label, *(f"{gmean(values):.2f} ({max(values):.2f})" for values in ratios)]

    table(("objects", "1% noise", "5%", "20%"), map(row, GROUPS))


def priors() -> None:
    """Errors over that of svmbir with its defaults."""
    methods = "sesop", "tv", "patches", "auto"
    errors: dict[str, list[list[float]]] = {name: [] for name in FITTED_ON + OTHERS}
    times = []

    def row(name: str, views: int, noise: float) -> tuple[object, ...]:
        case = simulate(name, views, noise)
        theirs = {s: error(svmbir_image(case.sinogram, case.geometry, sharpness=s), case.truth) for s in SHARPNESS}
        runs = [partial(ctrecon.reconstruct, case.sinogram, method=method) for method in methods]
        results = [run() for run in runs]
        ours = [error(result.image, case.truth) for result in results]
        errors[name].append([value / theirs[0] for value in (min(theirs.values()), *ours)])
        seconds = [best_seconds(run, 3) for run in (*runs[1:], lambda: svmbir_image(case.sinogram, case.geometry))]
        times.append(np.divide(seconds[1:], seconds[0]))
        ratios = (f"{value:.2f}" for value in errors[name][-1])
        return name, views, f"{noise:.0%}", theirs[0], *ratios, results[-1].plan.method.label

    header = "object", "views", "noise", "svmbir", "its best", "p = 1.2", "TV", "patches", "auto", "auto takes"
    table(header, (row(name, *scan) for name, scan in product(errors, SCANS)))
    for label, names in GROUPS.items():
        print(f"Geometric means, {label}: {gmean([ratios for name in names for ratios in errors[name]]).round(2)}")
    print(f"Times of patches, auto and svmbir over TV's: {gmean(times).round(1)}, at most {np.max(times, 0).round(1)}")


def stacks() -> None:
    """The error over that slice by slice, at 5% of noise. The weights were fitted on all but the lumps."""
    random = np.random.default_rng(1)

    def inclusions(count: int, least: float, most: float) -> Solid:
        values = random.choice([-0.3, 0.4], (count, 1))
        small = np.hstack([values, random.uniform(least, most, (count, 3)), random.uniform(-0.5, 0.5, (count, 4))])
        return Solid(np.vstack([[0.5, 0.85, 0.85, 3, 0, 0, 0, 0], small]))

    def row(name: str, solid: Solid) -> list[object]:
        geometry = ctrecon.ParallelBeam(ctrecon.even_angles(90), 128)
        case = simulate_stack(solid, geometry, range(30, 94), 0.05)
        figures = []
        for method in "tv", "patches":
            run = partial(ctrecon.reconstruct, case.sinogram, geometry, method=method)
            together, alone = run(), run(couple=False)
            lone = max(error(run(slices=index).image, together.image[index]) for index in (20, 31, 32))
            gain = error(together.image, case.truth) / error(alone.image, case.truth)
            figures += [f"{gain:.2f}", f"{together.seconds / alone.seconds:.1f}", f"{lone:.1%}"]
        return [name, *figures]

    solids = {"head": load_solid("shepp-logan"), "body": Solid(BODY), "grains": inclusions(150, 0.03, 0.09)}
    solids["lumps"] = inclusions(20, 0.05, 0.25)
    header = "object", "TV: error", "time", "a slice alone differs by", "patches: error", "time", "a slice alone"
    table(header, (row(*entry) for entry in solids.items()))


def tooth() -> None:
    """From every sixth view, the relative error on the other five."""
    scan = ctrecon.read(data_folder() / "tooth" / "tooth.h5", slices=0, center=295.9)
    unused = np.arange(scan.shape[0]) % 6 > 0
    predict = ctrecon.projector(scan.geometry.changed(angles_deg=scan.geometry.angles_deg[unused]), scan.shape[2])
    settings = {"FBP": {"method": "fbp"}, "p = 2": {"p": 2}, "p = 1.2": {}, "TV": {"method": "tv"}}
    images = [ctrecon.reconstruct(scan, views="::6", **options).image for options in settings.values()]
    table(list(settings), [[f"{error(predict @ image.ravel(), scan.sinogram[unused]):.4f}" for image in images]])


def pick() -> None:
    """How much worse the setting that `compare` names is than the one that the truth would."""
    scans = (20, 0.005), (40, 0.01), (90, 0.03), (180, 0.0), (180, 0.01), (180, 0.05)

    def excesses(name: str, views: int, noise: float) -> list[float]:
        """With TV among the settings, and without."""
        case = simulate(name, views, noise)
        whole = ctrecon.compare(case.sinogram)
        errors = {trial: error(trial.image, case.truth) for trial in whole.trials}
        choices = whole, replace(whole, trials=whole.trials[:-1])
        return [errors[among.best] / min(map(errors.get, among.trials)) - 1 for among in choices]

    def row(label: str) -> list[str]:
        columns = np.transpose([excesses(name, *scan) for name, scan in product(GROUPS[label], scans)])
        return [label, *(f"{sum(values <= 0.1)} of {len(values)} ({max(values):.0%})" for values in columns)]

    table(("objects", "FBP, four p and TV", "FBP and four p"), map(row, GROUPS))


def discs() -> None:
    """The Helsinki discs with the preset, scored as in the challenge, on its 512 x 512 grid."""
    folder, names = data_folder() / "helsinki", ("ta", "tb", "tc", "td")

    def score(name: str, arc: int, start: int) -> tuple[float, float]:
        scan = ctrecon.read(folder / f"htc2022_{name}_full.mat", views=f"{2 * start}:{2 * (start + arc) + 1}")
        grid = {"size": 512, "pixel_size": scan.geometry.ray_spacing}
        result = ctrecon.reconstruct(scan, preset="single-material", segment=True, **grid)
        truth = loadmat(folder / f"htc2022_{name}_full_recon_fbp_seg.mat")["reconFullFbpSeg"] > 0
        return np.corrcoef(result.image.ravel(), truth.ravel())[0, 1], result.seconds  # Matthews', for two classes

    def row(arc: int) -> tuple[object, ...]:
        scores = np.array([[score(name, arc, start) for start in DISC_STARTS] for name in names])
        return arc, *scores[..., 0].mean(axis=1), scores[..., 0].mean(), f"{scores[..., 1].max():.0f}"

    table(("arc, degrees", *names, "mean", "longest, seconds"), map(row, (90, 60, 30)))


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (lp, basis, priors, stacks, tooth, pick, discs)})
