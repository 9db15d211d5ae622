"""What every figure shares: no window, no global state left behind, and text that stays text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctrecon.formats.own_pictures import MARK, RECORD_KEY
from ctrecon.model.arrays import Array
from ctrecon.runtime.files import suffix, whole_file

_STYLE = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10, "savefig.dpi": 110}


@contextmanager
def figure_file(path: Path | BytesIO, width: float, height: float, record_text: str = "") -> Iterator[Figure]:
    """A figure of so many inches, saved when the block ends. In memory it is a PNG."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in a script that the font lacks
        figure = Figure((width, height), layout="constrained")
        yield figure
        if isinstance(path, BytesIO):
            figure.savefig(path, format="png")
            return
        with whole_file(path) as scratch:
            metadata = {"Software": MARK, RECORD_KEY: record_text or None} if suffix(path) == ".png" else None
            figure.savefig(scratch, format=suffix(path)[1:], metadata=metadata)


def show(
    axes: Axes, image: Array, limits: tuple[float, float], title: str, cmap: str = "gray", aspect: float = 1
) -> Any:
    axes.set(title=title, xticks=[], yticks=[])
    return axes.imshow(image, cmap, aspect=aspect, vmin=limits[0], vmax=limits[1])


def log_scale(axes: Axes) -> None:
    """A logarithmic y axis labelled without mathematical markup, which is switched off."""
    if not any((np.asarray(line.get_ydata()) > 0).any() for line in axes.lines):
        return
    axes.set_yscale("log", nonpositive="mask")
    low, high = axes.get_ylim()

    def minor_label(value: float, position: float) -> str:
        first_digit = f"{value:e}"[0]
        return f"{value:g}" if high < 40 * low and first_digit in "235" else ""

    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(minor_label)
    axes.grid(alpha=0.3)
