"""The small figures: a run's history, a sinogram with its axis, and three cuts through a volume."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, log_scale, show
from ctrecon.output.images import Header
from ctrecon.runtime.text import printable
from ctrecon.solvers.driver import History


def plot_history(path: Path, history: History, noise: float, title: str) -> None:
    curves = {
        "relative residual": history.residual,
        "relative error": history.error,
        "Bregman distance": history.bregman,
    }
    known = {name: values for name, values in curves.items() if values is not None}
    with figure_file(path, max(3.6 * len(known), 5), 3.4) as figure:
        figure.suptitle(printable(title))
        panels = figure.subplots(1, len(known), squeeze=False)[0]
        for axes, (name, values) in zip(panels, known.items(), strict=True):
            axes.plot(values, marker=".")
            axes.set(xlabel="step", ylabel=name)
        if noise:
            panels[0].axhline(noise, color="grey", linestyle="--", label="noise level")
            panels[0].legend()
        for axes in panels:
            log_scale(axes)


def plot_sinogram(path: Path, sinogram: Array, center: float, title: str) -> None:
    with figure_file(path, 7, 5) as figure:
        axes = figure.subplots()
        low, high = grey_range(sinogram)
        picture = axes.imshow(sinogram, "gray", aspect="auto", vmin=low, vmax=high)
        axes.axvline(center, color="tab:orange", linewidth=1, label=f"rotation axis, bin {center:.2f}")
        axes.set(title=printable(title), xlabel="bin", ylabel="view")
        axes.legend(loc="upper right")
        figure.colorbar(picture, label="line integral")


def plot_cuts(path: Path, slices: Iterable[Array], shape: tuple[int, ...], header: Header) -> None:
    count = shape[0]
    middle = shape[1] // 2
    rows, columns = np.empty((2, count, shape[1]), np.float32)
    for index, image in enumerate(slices):
        rows[index] = image[middle]
        columns[index] = image[:, middle]
        if index == count // 2:
            across = image
    limits = grey_range(np.concatenate([across, rows, columns]))
    # True proportions, unless they would leave a sliver.
    height = np.clip(count * header.slice_pitch / (shape[1] * header.pixel_size), 0.1, 3)
    with figure_file(path, 11, 3.7) as figure:
        panels = figure.subplots(1, 3)
        picture = show(panels[0], across, limits, f"slice {count // 2} of {count}")
        for axes, cut, name in (panels[1], rows, "row"), (panels[2], columns, "column"):
            show(axes, cut, limits, f"{name} {middle} of every slice", aspect=height * shape[1] / count)
        figure.colorbar(picture, ax=panels, shrink=0.8, label=f"attenuation per {header.unit or 'bin width'}")
