"""Phantoms made of ellipses: their tables, images and exact sinograms."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctrecon.formats.text_tables import read_table
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.messages import Message
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import brief, counted

FORMAT_VERSION = 2
COLUMNS = ("value", "semi_axis_x", "semi_axis_y", "x", "y", "angle_deg")
SOLID_COLUMNS = ("value", "semi_axis_x", "semi_axis_y", "semi_axis_z", "x", "y", "z", "angle_deg")
SOLID_NAME = "shepp-logan-3d"
_ALIASES = {"modified-shepp-logan": "shepp-logan", "shepp-logan-modified": "shepp-logan"}


@dataclass(frozen=True, eq=False, repr=False)
class Phantom:
    """Ellipses whose values add, on the square from -1 to 1.

    Parameters
    ----------
    name : str
    ellipses : ndarray, shape (count, 6)
        For each: its value, its semi-axes along x and y, its centre's x and y, and its angle in degrees.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> disc = ctrecon.Phantom("disc", numpy.array([[1.0, 0.5, 0.5, 0.0, 0.0, 0.0]]))
    >>> float(disc.sinogram(ctrecon.ParallelBeam([0], bins=101)).max())
    50.5
    """

    name: str
    ellipses: Array

    def __repr__(self) -> str:
        return brief(self, self.name, counted(len(self.ellipses), "ellipse"))

    def image(self, size: int, samples: int = 4) -> Array:
        """The phantom on ``size`` pixels a side, each the mean of ``samples`` squared points."""
        return self.on_grid(Grid(size, 1.0), size / 2, samples)

    def on_grid(self, grid: Grid, radius: float, samples: int = 4) -> Array:
        """The image on any grid, when the phantom's square reaches ``radius`` from the axis."""
        require_memory(48 * grid.size**2, f"a phantom of {grid.size} pixels a side", Message("choose a smaller {size}"))
        x, y = (coordinate.ravel() / radius for coordinate in grid.coordinates())
        pixel = grid.pixel_size / radius
        nudges = ((np.arange(samples) + 0.5) / samples - 0.5) * pixel
        image = np.zeros(grid.image_shape)
        for value, a, b, x0, y0, angle in self.ellipses:
            cos = np.cos(np.deg2rad(angle))
            sin = np.sin(np.deg2rad(angle))
            rows = np.abs(y - y0) <= max(a, b) + pixel
            columns = np.abs(x - x0) <= max(a, b) + pixel
            hits = np.zeros((rows.sum(), columns.sum()))
            for dy in y[rows, None] - y0 + nudges[:, None, None]:
                for dx in x[columns] - x0 + nudges[:, None]:
                    hits += ((dx * cos + dy * sin) / a) ** 2 + ((dy * cos - dx * sin) / b) ** 2 <= 1
            image[np.ix_(rows, columns)] += value * hits / samples**2
        return image

    def sinogram(self, geometry: Geometry, radius: float | None = None) -> Array:
        """Exact line integrals. By default the phantom's square spans the detector's field of view."""
        geometry.require_one_row()
        require_memory(64 * geometry.views * geometry.bins, "this sinogram", Message("choose fewer {views} or {bins}"))
        radius = geometry.grid().half_width if radius is None else radius
        angles = geometry.ray_angles()
        offsets = geometry.offsets() / radius
        cos = np.cos(angles)
        sin = np.sin(angles)
        sinogram = np.zeros(geometry.shape)
        for value, a, b, x0, y0, angle in self.ellipses:
            along = cos * np.cos(np.deg2rad(angle)) + sin * np.sin(np.deg2rad(angle))
            shadow_squared = (a * along) ** 2 + b**2 * (1 - along**2)
            inside = np.maximum(shadow_squared - (offsets - x0 * cos - y0 * sin) ** 2, 0)
            sinogram += 2 * value * a * b * np.sqrt(inside) / shadow_squared
        return sinogram * radius


def _folder() -> Path:
    """The tables lie inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "phantoms" if (package / "phantoms").is_dir() else package.parent / "phantoms"


def phantom_names() -> list[str]:
    return sorted(path.stem for path in _folder().glob("*.csv"))


def _column_order(heading: str, columns: tuple[str, ...]) -> list[int]:
    """Follow a header that names the columns in another order."""
    for line in heading.lower().splitlines():
        names = [name for name in re.findall(r"[a-z_]+", line) if name in columns]
        if sorted(names) == sorted(columns):
            return [names.index(column) for column in columns]
    return list(range(len(columns)))


def _table_path(source: str | Path) -> Path:
    name = _ALIASES.get(str(source), str(source))
    if name == SOLID_NAME:
        return _folder() / "solids" / f"{name}.csv"
    path = _folder() / f"{name}.csv" if name in phantom_names() else Path(source)
    if not path.is_file():
        raise InputError(f"{source} is neither a file nor a phantom; choose one of {', '.join(phantom_names())}")
    return path


def read_shapes(source: str | Path) -> tuple[str, Array]:
    """A phantom's name, and its rows of `COLUMNS` or of `SOLID_COLUMNS`."""
    path = _table_path(source)
    table = read_table(path)
    version = re.search(r"ctrecon phantom\W+version (\d+)", table.heading)
    if version and int(version[1]) > FORMAT_VERSION:
        raise InputError(f"{path.name} is a phantom of version {version[1]}, from a later ctrecon; upgrade ctrecon")
    values = table.values[:, 1:] if table.has_index else table.values
    columns = SOLID_COLUMNS if values.shape[1] == len(SOLID_COLUMNS) else COLUMNS
    if values.shape[1] != len(columns):
        raise InputError(
            f"{path.name} has {values.shape[1]} columns; give each ellipse {', '.join(COLUMNS)}, "
            "and an ellipsoid semi_axis_z and z as well"
        )
    shapes = values[:, _column_order(table.heading, columns)]
    semi_axes = shapes[:, 1 : len(columns) // 2]
    faulty = ~(np.abs(shapes) < 1e30).all(axis=1) | (semi_axes < 1e-30).any(axis=1)
    if faulty.any():
        raise InputError(f"{path.name}: ellipse {np.argmax(faulty) + 1} needs finite numbers and positive semi-axes")
    return path.stem, shapes


def load_phantom(source: str | Path = "shepp-logan") -> Phantom:
    """A built-in phantom, or one from a table of ellipses.

    Parameters
    ----------
    source : str or Path
        "shepp-logan", "shepp-logan-original", "sparse", "low-contrast", "fine-detail", or a text file with the six
        numbers of a `Phantom`'s ellipse on each line.

    Returns
    -------
    Phantom

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.load_phantom("shepp-logan").image(64).shape
    (64, 64)
    """
    name, shapes = read_shapes(source)
    if shapes.shape[1] != len(COLUMNS):
        raise refusal(
            "{} has {} columns, for ellipsoids; add {cone}, or give ellipses", name, shapes.shape[1], cone=True
        )
    return Phantom(name, shapes)
