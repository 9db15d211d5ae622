"""The small figures: a run's history, a sinogram with its axis, and three cuts through a volume."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ctrecon.estimates.grey import grey_range
from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, log_scale, show
from ctrecon.output.images import Header
from ctrecon.runtime.text import printable
from ctrecon.solvers.driver import History

_MOST_PIXELS = 700  # a side, of a cut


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


def _shrunk(cut: Array) -> Array:
    """Matplotlib takes some fifty bytes for each pixel that it is given."""
    factor = -(-max(cut.shape) // _MOST_PIXELS)
    return block_average(cut, min(factor, cut.shape[0]), min(factor, cut.shape[1]))


def _one_above_another(*cuts: Array) -> Array:
    width = max(cut.shape[1] for cut in cuts)
    return np.concatenate([np.pad(cut, ((0, 0), (0, width - cut.shape[1])), constant_values=np.nan) for cut in cuts])


def plot_cuts(path: Path, slices: Iterable[Array], shape: tuple[int, ...], header: Header) -> None:
    count, height, width = shape
    rows = np.empty((count, width), np.float32)
    columns = np.empty((count, height), np.float32)
    for index, image in enumerate(slices):
        rows[index] = image[height // 2]
        columns[index] = image[:, width // 2]
        if index == count // 2:
            across = image
    across, rows, columns = (_shrunk(cut) for cut in (across, rows, columns))
    limits = grey_range(_one_above_another(across, rows, columns))
    with figure_file(path, 11, 3.7) as figure:
        panels = figure.subplots(1, 3)
        picture = show(panels[0], across, limits, f"slice {count // 2} of {count}")
        cuts = (rows, f"row {height // 2}", width), (columns, f"column {width // 2}", height)
        for axes, (cut, name, length) in zip(panels[1:], cuts, strict=True):
            # True proportions, unless they would leave a sliver.
            proportion = np.clip(count * header.slice_pitch / (length * header.pixel_size), 0.1, 3)
            show(axes, cut, limits, f"{name} of every slice", aspect=proportion * cut.shape[1] / len(cut))
        figure.colorbar(picture, ax=panels, shrink=0.8, label=f"attenuation per {header.unit or 'bin width'}")
