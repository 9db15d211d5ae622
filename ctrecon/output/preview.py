"""Three cuts through a volume on one grey scale, with a scale bar."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ctrecon.estimates.grey import preview_window
from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.model.units import UNITS_IN_MM
from ctrecon.output.canvas import figure_file
from ctrecon.output.volume import Volume
from ctrecon.runtime.text import counted

_MOST_PIXELS = 700  # a side, of a cut
_LONGEST_BAR = 0.3  # of the slice's width


def _shrunk(cut: Array) -> Array:
    """Matplotlib takes some fifty bytes for each pixel that it is given."""
    factor = -(-max(cut.shape) // _MOST_PIXELS)
    return block_average(cut, min(factor, cut.shape[0]), min(factor, cut.shape[1]))


def _one_above_another(cuts: list[Array]) -> Array:
    width = max(cut.shape[1] for cut in cuts)
    return np.concatenate([np.pad(cut, ((0, 0), (0, width - cut.shape[1])), constant_values=np.nan) for cut in cuts])


def _cuts(volume: Volume) -> list[Array]:
    """Through the middle; of the last time step."""
    count, height, width = volume.shape[-3:]
    rows = np.empty((count, width), np.float32)
    columns = np.empty((count, height), np.float32)
    for index in range(count):
        image = volume.attenuation(volume.count - count + index)
        rows[index] = image[height // 2]
        columns[index] = image[:, width // 2]
        if index == count // 2:
            across = image
    return [_shrunk(cut) for cut in (across, rows, columns)]


def _round_length(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no longer."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= most)


def _length_in_words(length: float, unit: str | None) -> str:
    if unit is None:
        return f"{length:g} bin {'width' if length == 1 else 'widths'}"
    millimetres = length * UNITS_IN_MM[unit]
    fitting = [name for name in ("nm", "um", "mm") if millimetres >= 0.999 * UNITS_IN_MM[name]] or ["nm"]
    return f"{millimetres / UNITS_IN_MM[fitting[-1]]:g} {fitting[-1].replace('u', 'µ')}"


def _add_scale_bar(axes: Axes, width: float, unit: str | None) -> None:
    length = _round_length(_LONGEST_BAR * width)
    label = _length_in_words(length, unit)
    bar = AnchoredSizeBar(axes.transData, length, label, "lower left", pad=0.3, sep=3, size_vertical=width / 100)
    axes.add_artist(bar)


def plot_cuts(path: Path, volume: Volume) -> None:
    count, height, width = volume.shape[-3:]
    grey = volume.grey
    cuts = _cuts(volume)
    given = tuple(map(grey.attenuation_of, grey.limits)) if volume.has_a_given_range else None
    window = preview_window(_one_above_another(cuts), given)
    norm = PowerNorm(window.gamma, grey.value_of(window.black), grey.value_of(window.white))
    first = f"slice {volume.numbers[count // 2]}"
    if len(volume.shape) == 4:
        first += f", in the last of {counted(volume.shape[0], 'time step')}"
    titles = first, f"row {height // 2} of every slice", f"column {width // 2} of every slice"
    across = width * volume.pixel_size
    down = height * volume.pixel_size
    along = count * volume.slice_pitch
    sizes = (across, down), (across, along), (down, along)
    with figure_file(path, 11, 3.7, volume.record_text) as figure:
        panels = figure.subplots(1, 3)
        for axes, cut, title, (wide, high) in zip(panels, cuts, titles, sizes, strict=True):
            stretch = float(np.clip(high / wide, 0.1, 3)) * wide / high  # true proportions would leave a sliver
            picture = axes.imshow(grey.value_of(cut), "gray", norm, aspect=stretch, extent=(0, wide, high, 0))
            axes.set(title=title if math.isclose(stretch, 1) else f"{title}, not to scale", xticks=[], yticks=[])
        _add_scale_bar(panels[0], across, volume.unit)
        figure.colorbar(picture, ax=panels, shrink=0.8, label=grey.quantity(volume.unit))
