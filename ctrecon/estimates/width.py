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

_LEAST_REACH = 1.1  # of a cut object, in radii of the field of view
_MOST_REACH = 1.75
_CLEAR_OF_THE_SOURCE = 0.65  # of its distance: the corners of a wider grid would come near it


@dataclass(frozen=True)
class Width:
    margin: int = 0  # pixels to solve for beyond each side of the image
    truncated: bool = False  # the object is wider than the detector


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


def _cut_radius(sinogram: Array, geometry: Geometry, edges: Edges, air: float) -> float:
    extrapolated = _extrapolated_reach(sinogram - air, geometry.offsets()) / geometry.field_radius
    # At least as far as a uniform disc would reach, if it had this thickness at the detector's end.
    thickness = np.clip((max(edges.highest) - air) / (edges.top - air or 1.0), 0, 0.99)
    of_a_disc = (1 - thickness**2) ** -0.5
    reach = np.clip(max(extrapolated, of_a_disc), _LEAST_REACH, _MOST_REACH)
    return geometry.field_radius * float(reach)


def _seen_radius(sinogram: Array, geometry: Geometry, edges: Edges, air: float) -> float:
    visible = max(0.05 * (edges.top - air), 6 * edges.noise) + 4 * edges.stripes
    shadowed = sinogram.max(axis=0) - air > visible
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


def find_width(sinogram: Array, geometry: Geometry, grid: Grid, edges: Edges, wide: bool | None) -> Finding[Width]:
    """``wide`` is the option: True takes the object as cut, False keeps the grid whatever the data show."""
    air = edges.sure_air or 0.0
    truncated = bool(wide) or _is_cut(geometry, edges, air)
    if wide is False:
        doubt: str = Message("The object is wider than the detector; expect a bright rim, or add {wide}", wide=True)
        return Finding(Width(), doubts=(doubt,) if truncated else ())

    radius = _cut_radius(sinogram, geometry, edges, air) if truncated else _seen_radius(sinogram, geometry, edges, air)
    radius = min(radius, _CLEAR_OF_THE_SOURCE * geometry.source_radius)
    margin = max(0, int(np.ceil((radius - grid.half_width) / grid.pixel_size)))
    width = Width(margin, truncated)
    remedy = f"solved on a grid of {grid.size + 2 * margin} pixels and cropped"
    if truncated:
        doubt = f"The object is wider than the detector (truncated), so values carry an offset; it is {remedy}"
        return Finding(width, doubts=(Message("{} ({wide})", doubt, wide=False),))
    if margin:
        return Finding(width, f"The object reaches beyond the image, so it is {remedy}", Setting("wide", False))
    return Finding(width)
