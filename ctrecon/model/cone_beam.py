"""A point source on a circle, and a flat detector of many rows."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal, require_count, require_number
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import binned_index
from ctrecon.model.grid import Grid
from ctrecon.model.limits import MAX_SLICES

_CLEAR_OF_THE_SOURCE = 0.95  # of its distance


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ConeBeam(FanBeam):
    """A cone beam on a circular orbit: a `FanBeam` in its central plane, with z growing with the detector's row.

    Slice k of a volume lies where row k crosses the axis, so there are as many slices as rows.

    Parameters
    ----------
    angles_deg : array_like, shape (views,)
        The angle of each projection, in degrees, in any order.
    bins, rows : int
        The numbers of detector pixels across the rotation axis and along it.
    source_distance : float
        The distance from the source to the rotation axis (SOD), in the unit of ``bin_width``.
    detector_distance : float
        The distance from the source to the detector (SDD), in the same unit.
    center, center_row : float, optional
        The centre of rotation and the row of the central ray, as zero-based detector pixels. By default the middle.
    bin_width : float
        The width of a detector pixel, in any unit of length.
    row_height : float, optional
        The height of a detector pixel. By default the pixels are square.
    tilt : float
        The tilt of the rotation axis in the detector's plane, in degrees; positive if its bin grows with the row.

    Examples
    --------
    >>> import ctrecon
    >>> cone = ctrecon.ConeBeam(ctrecon.even_angles(12, 360), 40, 30, 100, 200)
    >>> cone.center_row, ctrecon.projector(cone, 40).shape == (12 * 30 * 40, 30 * 40 * 40)
    (14.5, True)
    """

    beam = "cone"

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
        *,
        tilt: float = 0.0,
    ) -> None:
        super().__init__(angles_deg, bins, source_distance, detector_distance, center, bin_width, tilt=tilt)
        require_count("the number of rows of a cone", rows, at_least=2, at_most=MAX_SLICES)
        center_row = (rows - 1) / 2 if center_row is None else center_row
        row_height = bin_width if row_height is None else row_height
        require_number("center row", center_row)
        require_number("row height", row_height, above=0)
        self._freeze(rows=int(rows), center_row=float(center_row), row_height=float(row_height))

    @property
    def plane(self) -> FanBeam:
        distances = self.source_distance, self.detector_distance
        return FanBeam(self.angles_deg, self.bins, *distances, self.center, self.bin_width, tilt=self.tilt)

    @property
    def slice_spacing(self) -> float:
        return self.row_height / self.magnification

    def row_positions(self) -> Array:
        return (np.arange(self.rows) - self.center_row) * self.row_height

    def _scaled(self, indices: range, factors: tuple[float, float]) -> range:
        """All that the indices cover when their distance from the central row is scaled by between those factors."""
        heights = [(index - self.center_row) * factor for index in (indices[0], indices[-1]) for factor in factors]
        return range(math.floor(self.center_row + min(heights)), math.ceil(self.center_row + max(heights)) + 1)

    def rows_seeing(self, slices: range, radius: float) -> range:
        reach = radius / self.source_distance
        return self._scaled(slices, (1 / (1 + reach), 1 / (1 - reach)))

    def slices_crossed(self, rows: range, radius: float) -> range:
        reach = radius / self.source_distance
        return self._scaled(rows, (1 - reach, 1 + reach))

    def with_rows(self, rows: range) -> Self:
        return self.changed(rows=len(rows), center_row=self.center_row - rows.start)

    def require_source_outside(self, grid: Grid) -> None:
        if grid.corner_radius > _CLEAR_OF_THE_SOURCE * self.source_distance:
            raise refusal(
                "the source, {:g} from the axis, passes through the volume, whose corners reach {:g}; give "
                "{source_distance}, {detector_distance} and {bin_width} in one unit",
                self.source_distance,
                grid.corner_radius,
            )

    def binned(self, factor: int, along: int | None = None) -> Self:
        along = along or factor
        center_row = binned_index(self.center_row, along)
        narrower = super().binned(factor)
        return narrower.changed(rows=self.rows // along, center_row=center_row, row_height=self.row_height * along)

    def record(self) -> dict[str, float | None]:
        return super().record() | {"center_row": self.center_row}

    def lengths(self) -> dict[str, float]:
        return super().lengths() | {"row_height": self.row_height}
