"""The small figures: a run's history, and a sinogram with its axis."""

from pathlib import Path

from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, log_scale
from ctrecon.runtime.text import printable
from ctrecon.solvers.driver import History


def plot_history(path: Path, history: History, noise: float, title: str, record_text: str) -> None:
    curves = {
        "relative residual": history.residual,
        "relative error": history.error,
        "Bregman distance": history.bregman,
    }
    known = {name: values for name, values in curves.items() if values is not None}
    with figure_file(path, max(3.6 * len(known), 5), 3.4, record_text) as figure:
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
        axes.axvline(center, color="tab:orange", linewidth=1, label=f"centre of rotation, bin {center:.2f}")
        axes.set(title=printable(title), xlabel="bin", ylabel="view")
        axes.legend(loc="upper right")
        figure.colorbar(picture, label="line integral")
