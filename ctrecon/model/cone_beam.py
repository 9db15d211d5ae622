"""A point source on a circle, and a flat detector of many rows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_count, require_number
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.limits import MAX_SLICES


@dataclass(frozen=True, init=False, eq=False)
class ConeBeam(FanBeam):
    """A `FanBeam` in its central plane, with z growing with the detector's row. Only `projector` takes it.

    Slice k of a volume lies where row k crosses the axis, so there are as many slices as rows.

    Parameters
    ----------
    angles_deg : array_like, shape (views,)
        The angle of each view, in degrees, in any order.
    bins, rows : int
        The detector's pixels across the axis and along it.
    source_distance : float
        From the source to the rotation axis, in the unit of ``bin_width``.
    detector_distance : float
        From the source to the detector, likewise.
    center, center_row : float, optional
        The zero-based bin and row at which the central ray meets the detector. By default the middle.
    bin_width : float
        On the detector, in any unit of length.
    row_height : float, optional
        Likewise. By default the pixels are square.

    Examples
    --------
    >>> import ctrecon
    >>> cone = ctrecon.ConeBeam(ctrecon.even_angles(12, 360), 40, 30, 100, 200)
    >>> cone.center_row, ctrecon.projector(cone, 40).shape == (12 * 30 * 40, 30 * 40 * 40)
    (14.5, True)
    """

    beam = "cone"
    is_planar = False

    rows: int
    center_row: float
    row_height: float

    def __init__(
        self,
        angles_deg: ArrayLike,
        bins: int,
        rows: int,
        source_distance: float,
        detector_distance: float,
        center: float | None = None,
        center_row: float | None = None,
        bin_width: float = 1.0,
        row_height: float | None = None,
    ) -> None:
        super().__init__(angles_deg, bins, source_distance, detector_distance, center, bin_width)
        require_count("the number of rows of a cone", rows, at_least=2, at_most=MAX_SLICES)
        center_row = (rows - 1) / 2 if center_row is None else center_row
        row_height = bin_width if row_height is None else row_height
        require_number("center row", center_row)
        require_number("row height", row_height, above=0)
        self._freeze(rows=int(rows), center_row=float(center_row), row_height=float(row_height))

    def row_positions(self) -> Array:
        return (np.arange(self.rows) - self.center_row) * self.row_height

    def lengths(self) -> dict[str, float]:
        return super().lengths() | {"row_height": self.row_height}
