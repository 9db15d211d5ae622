"""The figure of `compare`: images on one grey scale, their differences, a profile and the convergence."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, log_scale, show
from ctrecon.runtime.text import printable
from ctrecon.solvers.driver import History

_INCHES = 2.3  # a panel


@dataclass(frozen=True, eq=False)
class ComparedImage:
    label: str
    image: Array
    history: History
    error: float | None
    held_out: float | None
    is_best: bool

    @property
    def caption(self) -> str:
        title = f"{self.label} (best)" if self.is_best else self.label
        figures = []
        if self.error is not None:
            figures.append(f"error {self.error:.3f}")
        if self.held_out is not None:
            figures.append(f"held-out {self.held_out:.3f}")
        return f"{title}\n{', '.join(figures)}"


def _line_style(index: int, label: str) -> dict[str, Any]:
    return {"color": f"C{index}", "label": label, "linewidth": 1}


def _plot_profiles(axes: Axes, compared: Sequence[ComparedImage], truth: Array | None) -> None:
    row = len(compared[0].image) // 2
    for index, entry in enumerate(compared):
        axes.plot(entry.image[row], **_line_style(index, entry.label))
    if truth is not None:
        axes.plot(truth[row], "k--", linewidth=1, label="truth")
    axes.set(title=f"profile along row {row}", xlabel="column")


def _plot_convergence(axes: Axes, compared: Sequence[ComparedImage], measure: str) -> None:
    for index, entry in enumerate(compared):
        values = getattr(entry.history, measure)
        if values is not None:
            axes.plot(values, marker=".", markersize=3, **_line_style(index, entry.label))
    axes.set(title=f"relative {measure}", xlabel="step")
    log_scale(axes)


def plot_comparison(
    path: Path | BytesIO, title: str, compared: Sequence[ComparedImage], truth: Array | None, record_text: str = ""
) -> None:
    """The differences are to the truth, or else to the best image."""
    best = next((entry for entry in compared if entry.is_best), compared[-1])
    reference = best.image if truth is None else truth
    reference_name = best.label if truth is None else "truth"
    black, white = grey_range(reference)
    reach = (white - black) / 4
    with figure_file(path, _INCHES * max(len(compared), 4) + 0.8, 2 * _INCHES + 3.6, record_text) as figure:
        figure.suptitle(printable(title))
        pictures, plots = figure.subfigures(2, 1, squeeze=False, height_ratios=[2 * _INCHES + 0.6, 2.7])[:, 0]
        images, differences = pictures.subplots(2, len(compared), squeeze=False)
        for entry, above, below in zip(compared, images, differences, strict=True):
            grey = show(above, entry.image, (black, white), entry.caption)
            caption = f"{entry.label} minus {reference_name}"
            signed = show(below, entry.image - reference, (-reach, reach), caption, cmap="RdBu_r")
        pictures.colorbar(grey, ax=images, shrink=0.9, pad=0.01)
        pictures.colorbar(signed, ax=differences, shrink=0.9, pad=0.01)
        panels = plots.subplots(1, 2 if truth is None else 3)
        _plot_profiles(panels[0], compared, truth)
        _plot_convergence(panels[1], compared, "residual")
        panels[1].legend(ncols=2, fontsize=8)
        if truth is not None:
            _plot_convergence(panels[2], compared, "error")
