"""Where the object may be, and where it must be, on the grid that is solved for."""

import math

from ctrecon.estimates.outline import Circle, find_outline, missing_arc
from ctrecon.methods.conditions import Conditions
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Region
from ctrecon.model.projections import Projections

_LIMITED_ARC = 45.0  # degrees missing, from which the shadows' edges leave the hull far too long
_RIM_FROM = 1.5  # pixels inside the outline: clear of its uncertainty
_RIM_TO = 3.5  # and thinner than any wall
_NOISE_OF_A_MAXIMUM = 1.7  # the largest of some hundred rays in air stays below 2.5 times this many deviations


def round_outline(sinogram: Array, geometry: Geometry, deviation: float) -> Circle | None:
    """A circle, if the arc is too short to close the outline and all that is seen of it lies on one."""
    _, missing = missing_arc(geometry)
    if missing <= _LIMITED_ARC:
        return None
    return find_outline(sinogram, geometry, deviation).circle()


def solid_rim(conditions: Conditions, projections: Projections) -> Array | None:
    """A round object of one material reaches its outline all the way round, also where no view shows that."""
    knowledge = conditions.knowledge
    if not (knowledge.two_level and knowledge.support == "auto" and knowledge.upper_bound):
        return None
    if conditions.is_coupled:  # the outline need not be that of every slice
        return None
    circle = round_outline(projections.values[:, 0], conditions.geometry, conditions.deviation)
    if circle is None:
        return None
    detail = max(conditions.grid.pixel_size, conditions.geometry.ray_spacing)
    depth = circle.depth(conditions.grid) / detail
    return (depth > _RIM_FROM) & (depth < _RIM_TO)


def _stated_support(conditions: Conditions) -> Array | None:
    grid = conditions.grid
    support = conditions.knowledge.support
    if support == "disc":
        return grid.disc(grid.half_width if conditions.truncated else conditions.geometry.field_radius)
    if support is None and math.isfinite(grid.radius):
        return grid.disc(min(grid.radius, grid.half_width))
    return conditions.knowledge.mask


def support_mask(conditions: Conditions, projections: Projections) -> Array | None:
    """Where the image may differ from zero. It is the same in every slice of a block."""
    if conditions.knowledge.support != "auto":
        return _stated_support(conditions)
    return outline_support(conditions, projections.values.max(axis=1))


def support_of(conditions: Conditions, region: Region) -> Array | None:
    """The stated one, in a region that may reach beyond the grid."""
    support = _stated_support(conditions)
    return None if support is None else region.cut_or_blank(support, conditions.grid.whole)


def outline_support(conditions: Conditions, shadows: Array) -> Array:
    """``shadows`` is the sinogram of the deepest ray over the rows."""
    grid = conditions.grid
    geometry = conditions.geometry
    deviation = conditions.deviation
    if conditions.is_coupled:
        deviation *= _NOISE_OF_A_MAXIMUM
    circle = round_outline(shadows, geometry, deviation)
    if circle is None:
        return find_outline(shadows, geometry, deviation).hull(grid)
    return circle.depth(grid) >= -grid.pixel_size / 2
