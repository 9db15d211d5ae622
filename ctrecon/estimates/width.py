"""Does the object reach beyond the detector, or beyond the image?"""

from dataclasses import dataclass

import numpy as np

from ctrecon.estimates.edges import Edges, is_near_an_end
from ctrecon.model.angles import is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.messages import Message, Setting

LEAST_REACH = 1.1  # of a cut object, in radii of the field of view
_REACH_OF_A_TUBE = 1.5
MOST_REACH = 1.75
CLEAR_OF_THE_SOURCE = 0.65  # of its distance: the corners of a wider grid would come near it
_MOST_PASSING_ROWS = 3


@dataclass(frozen=True)
class Width:
    margin: int = 0  # pixels to solve for beyond each side of the image
    truncated: bool = False  # the object is wider than the detector
    holder_margin: int = 0  # the outer part of the margin, which only a holder reaches


def _extrapolated_reach(sinogram: Array, offsets: Array) -> float:
    """How far from the axis a cut object would reach, if it went on as a uniform disc does; 0 if it does not thin.

    A disc's squared thickness falls in proportion to the squared offset.
    """
    width = max(3, sinogram.shape[1] // 10)
    reaches = []
    for inwards in slice(None, width), slice(None, -width - 1, -1):
        band = sinogram[:, inwards]
        outermost = band[:, 0]
        thick = band[outermost >= np.quantile(outermost, 0.7)]
        profile = np.maximum(thick.mean(axis=0), 0) / (np.abs(thick).max() or 1.0)
        line = np.polynomial.Polynomial.fit(offsets[inwards] ** 2, profile**2, 1).convert()
        middle = line.coef[0]
        slope = line.coef[-1]
        if slope < 0 < middle:
            reaches.append(float(np.sqrt(-middle / slope)))
    return max(reaches, default=0.0)


def _visible(edges: Edges, air: float) -> float:
    return max(0.05 * (edges.top - air), 6 * edges.noise) + 4 * edges.stripes


def _cut_radius(sinogram: Array, geometry: Geometry, edges: Edges, air: float) -> float:
    extrapolated = _extrapolated_reach(sinogram - air, geometry.offsets()) / geometry.field_radius
    # At least as far as a uniform disc would reach, if it had this thickness at the detector's end.
    thickness = np.clip((max(edges.highest) - air) / (edges.top - air or 1.0), 0, 0.99)
    of_a_disc = (1 - thickness**2) ** -0.5
    # A tube about the object deepens towards the ends in every view, and says nothing of where it ends.
    is_always_cut = np.quantile(sinogram[:, [0, -1]], 0.1, axis=0).min() - air > _visible(edges, air)
    least = _REACH_OF_A_TUBE if is_always_cut and not extrapolated else LEAST_REACH
    reach = np.clip(max(extrapolated, of_a_disc), least, MOST_REACH)
    return geometry.field_radius * float(reach)


def _seen_radius(sinogram: Array, geometry: Geometry, edges: Edges, air: float) -> float:
    shadowed = sinogram.max(axis=0) - air > _visible(edges, air)
    return float(np.abs(geometry.offsets()[shadowed]).max(initial=0.0))


def _is_cut(geometry: Geometry, edges: Edges, air: float) -> bool:
    if not edges.top - air > 6 * edges.noise:
        return False
    left, right = edges.cut(air)
    # Over a full turn, what leaves the detector's short side comes back on its long one.
    if is_full_turn(geometry.angles_deg):
        return right if geometry.center < geometry.bins / 2 else left
    return left or right


def is_half_acquisition(geometry: Geometry, edges: Edges) -> bool:
    """A full turn with the axis set off to one side, so as to see an object that is wider than the detector."""
    left, right = edges.cut(edges.air or 0.0)
    short_side_is_cut = left if geometry.center < geometry.bins / 2 else right
    return geometry.is_set_off and (short_side_is_cut or is_near_an_end(geometry.center, geometry.bins))


def rows_with_passing_shadows(values: Array, geometry: Geometry, edges: Edges) -> list[Array]:
    """The sinograms of the few rows in which something crosses the detector's ends most plainly."""
    views, rows, bins = values.shape
    if views < 12 or bins < 24:
        return []
    width = max(2, bins // 100)
    left, right = values[..., :width].mean(axis=2), values[..., -width:].mean(axis=2)
    longer = right if geometry.center < bins / 2 else left
    ends = np.sort([longer] if is_full_turn(geometry.angles_deg) else [left, right], axis=1)
    depths = (ends[:, -2] - ends[:, views // 4]).max(axis=0)  # the deepest view may be a zinger's
    noise = edges.noise * (rows / width) ** 0.5  # the edges' own is that of the rows' mean
    visible = max(0.04 * (edges.top - (edges.air or 0.0)), 5 * noise)
    return [values[:, row] for row in np.argsort(-depths)[:_MOST_PASSING_ROWS] if depths[row] > visible]


def _margin_for(radius: float, grid: Grid) -> int:
    return max(0, int(np.ceil((radius - grid.half_width) / grid.pixel_size)))


def _worded(width: Width, grid: Grid) -> Finding[Width]:
    remedy = f"solved on a grid of {grid.size + 2 * width.margin} pixels and cropped"
    if width.truncated:
        doubt = (
            "The object is wider than the detector (truncated projections), so the values carry an offset. It is "
            f"{remedy}"
        )
        return Finding(width, doubts=(Message("{}; to turn that off, give {wide}", doubt, wide=False),))
    if width.margin:
        return Finding(width, f"The object reaches beyond the image, so it is {remedy}", Setting("wide", False))
    return Finding(width)


def with_a_holder(width: Width, radius: float, grid: Grid) -> Finding[Width]:
    """Widened to hold something at this ``radius``, beyond the field of view."""
    margin = max(width.margin, _margin_for(radius, grid))
    return _worded(Width(margin, True, margin - width.margin), grid)


def find_width(sinogram: Array, geometry: Geometry, grid: Grid, edges: Edges, wide: bool | None) -> Finding[Width]:
    """``wide`` is the option: True takes the object as cut, False keeps the grid whatever the data show."""
    air = edges.sure_air or 0.0
    truncated = bool(wide) or _is_cut(geometry, edges, air)
    if wide is False:
        doubt: str = Message(
            "The object is wider than the detector (truncated projections); expect a bright rim, or add {wide}",
            wide=True,
        )
        return Finding(Width(), doubts=(doubt,) if truncated else ())

    radius = _cut_radius(sinogram, geometry, edges, air) if truncated else _seen_radius(sinogram, geometry, edges, air)
    radius = min(radius, CLEAR_OF_THE_SOURCE * geometry.source_radius)
    return _worded(Width(_margin_for(radius, grid), truncated), grid)
