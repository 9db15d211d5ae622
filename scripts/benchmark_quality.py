"""Image quality with default options: python scripts/benchmark_quality.py [lp] [tv] [patches] [tooth] [pick] [discs]"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy.io import loadmat

import ctrecon
from cases import simulate
from common import best_seconds, data_folder, error, run_parts, table
from peers import cgls_iterates, svmbir_image

SCANS = (40, 0.01), (180, 0.01), (180, 0.05)
OBJECTS = "shepp-logan", "fine-detail", "abdomen"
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


def tv() -> None:
    ratios = []

    def row(name: str, views: int, noise: float) -> tuple[object, ...]:
        case = simulate(name, views, noise)
        theirs = {s: error(svmbir_image(case.sinogram, case.geometry, sharpness=s), case.truth) for s in SHARPNESS}
        ours, lp = (error(ctrecon.reconstruct(case.sinogram, method=m).image, case.truth) for m in ("tv", "sesop"))
        their_time = best_seconds(lambda: svmbir_image(case.sinogram, case.geometry), 2)
        our_time = best_seconds(lambda: ctrecon.reconstruct(case.sinogram, method="tv"), 2)
        ratios.append(ours / theirs[0])
        errors = lp, ours, theirs[0], min(theirs.values()), f"{ratios[-1]:.2f}"
        return name, views, f"{noise:.0%}", *errors, f"{our_time:.2f}", f"{their_time / our_time:.1f}"

    header = "object", "views", "noise", "p = 1.2", "TV", "svmbir", "svmbir, best sharpness", "TV / svmbir"
    table((*header, "TV, seconds", "times faster"), (row(name, *scan) for name, scan in product(OBJECTS, SCANS)))
    print(f"Geometric mean of TV / svmbir: {np.exp(np.mean(np.log(ratios))):.2f}")


def patches() -> None:
    """Its constants were fitted on the abdomen and on a photograph."""

    def row(name: str) -> list[object]:
        errors = []
        times = []
        for views, noise in SCANS:
            case = simulate(name, views, noise)
            by_tv, by_patches = (partial(ctrecon.reconstruct, case.sinogram, method=each) for each in ("tv", "patches"))
            errors.append(f"{error(by_patches().image, case.truth) / error(by_tv().image, case.truth):.2f}")
            times.append(best_seconds(by_patches, 3) / best_seconds(by_tv, 3))
        return [name, *errors, f"{max(times):.1f}"]

    header = ["patches over TV", *(f"error: {views} views, {noise:.0%}" for views, noise in SCANS), "time, at most"]
    table(header, map(row, ("abdomen", "walnut", "fine-detail", "shepp-logan")))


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
    names = "shepp-logan", "sparse", "low-contrast", "fine-detail", "abdomen"
    scans = (20, 0.005), (40, 0.01), (90, 0.03), (180, 0.0), (180, 0.01), (180, 0.05)
    excesses: dict[str, list[float]] = {"FBP, four p and TV": [], "FBP and four p": []}
    for name, scan in product(names, scans):
        case = simulate(name, *scan)
        whole = ctrecon.compare(case.sinogram)
        for excess, comparison in zip(
            excesses.values(), (whole, replace(whole, trials=whole.trials[:-1])), strict=True
        ):
            errors = {trial: error(trial.image, case.truth) for trial in comparison.trials}
            excess.append(errors[comparison.best] / min(errors.values()) - 1)
    rows = (
        (label, f"{sum(v <= 0.1 for v in values)} of {len(values)}", f"{max(values):.0%}")
        for label, values in excesses.items()
    )
    table(("settings", "pick within 10% of the best", "worst excess"), rows)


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
    run_parts({part.__name__: part for part in (lp, tv, patches, tooth, pick, discs)})
