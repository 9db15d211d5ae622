"""Other tools' axis orders, angles and centres, in ctrecon's frame."""

from dataclasses import dataclass

from ctrecon.formats.frames import PROJECTIONS, SINOGRAM
from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_choice
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.messages import Setting


@dataclass(frozen=True)
class Convention:
    sinogram_axes: tuple[str, ...] = SINOGRAM
    stack_axes: tuple[str, ...] = PROJECTIONS
    angle_unit: str | None = None
    endpoint: bool = False
    angle_sign: float = 1.0  # our angle is angle_sign * theirs + angle_offset
    angle_offset: float = 0.0
    whole_bin_center: bool = False
    even_size_shift: float = 0.0  # of the axis in an image of even size, from the middle
    unit_pixel: bool = False  # the pixel is one bin wide, whatever the size

    def angles(self, angles_deg: Array) -> Array:
        return self.angle_sign * angles_deg + self.angle_offset

    def center(self, bins: int) -> float:
        return bins // 2 if self.whole_bin_center else (bins - 1) / 2

    def grid(self, geometry: Geometry, size: int | None, pixel_size: float | None) -> Grid:
        if pixel_size is None and self.unit_pixel:
            pixel_size = geometry.ray_spacing
        grid = geometry.grid(size, pixel_size)
        shift = 0.0 if grid.size % 2 else self.even_size_shift
        return Grid(grid.size, grid.pixel_size, shift)


CONVENTIONS = {
    "astra": Convention(stack_axes=("slices", "views", "bins"), angle_unit="radians"),
    "skimage": Convention(
        sinogram_axes=("bins", "views"),
        stack_axes=("bins", "views", "slices"),
        angle_unit="degrees",
        whole_bin_center=True,
        even_size_shift=0.5,
        unit_pixel=True,
    ),
    "matlab": Convention(
        sinogram_axes=("bins", "views"),
        stack_axes=("bins", "views", "slices"),
        angle_unit="degrees",
        even_size_shift=-0.5,
        unit_pixel=True,
    ),
    "tomopy": Convention(angle_unit="radians", endpoint=True),
    "svmbir": Convention(angle_unit="radians", angle_sign=-1.0, angle_offset=-90.0),
}


def convention_named(name: str | None) -> Convention:
    """Without a name, ctrecon's own."""
    if name is None:
        return Convention()
    require_choice(Setting("convention"), name, CONVENTIONS)
    return CONVENTIONS[name]
