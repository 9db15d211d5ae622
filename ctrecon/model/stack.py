"""Neighbouring slices of a parallel or fan scan, solved for together."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Stack(Geometry):
    """Each row sees one slice, by the rays of ``layer``. Only a prior joins them."""

    is_planar = False

    layer: Geometry
    rows: int
    pitch: float  # between the slices

    def __post_init__(self) -> None:
        layer = self.layer
        self._freeze(angles_deg=layer.angles_deg, bins=layer.bins, center=layer.center, bin_width=layer.bin_width)

    def offsets(self) -> Array:
        return self.layer.offsets()

    def tilts(self) -> Array:
        return self.layer.tilts()

    @property
    def magnification(self) -> float:
        return self.layer.magnification

    @property
    def source_radius(self) -> float:
        return self.layer.source_radius

    @property
    def plane(self) -> Geometry:
        return self.layer

    @property
    def slice_spacing(self) -> float:
        return self.pitch

    @property
    def data_shape(self) -> tuple[int, int, int]:
        return self.views, self.rows, self.bins

    def changed(self, **fields: Any) -> Self:
        return replace(self, layer=self.layer.changed(**fields))

    def measured_in(self, unit: float) -> Self:
        return replace(self, layer=self.layer.measured_in(unit), pitch=self.pitch / unit)
