"""Views that cross a square grid alike, once the image is turned by right angles or mirrored."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.symmetry import Symmetry
from ctrecon.runtime.lanes import FOUR

_DECIMALS = 10  # of a degree: angles that agree this far are the same
_LEAST_SIZE = 128  # below these two, laying out four images takes as long as it saves
_LEAST_VIEWS = 32


class Turn(NamedTuple):
    """It takes the angle ``a`` to ``90 * quarters + a``, or if mirrored to ``90 * quarters - a``."""

    quarters: int
    mirrored: bool


@dataclass(frozen=True)
class Quartets:
    """View ``views[n, k]`` of an image is the view at ``angles_deg[n]`` of ``turned(image, turns[k])``."""

    turns: tuple[Turn, ...]  # two to four
    angles_deg: Array
    views: Array


def turned(image: Array, turn: Turn) -> Array:
    """A view of the same memory."""
    rotated = np.rot90(image, -turn.quarters)
    return rotated[::-1] if turn.mirrored else rotated


def _folded(angle: float, may_mirror: bool) -> tuple[float, Turn]:
    """The least angle that a turn takes to ``angle``, and that turn."""
    quarters, rest = divmod(angle, 90)
    if may_mirror and rest > 45:
        return 90 - rest, Turn(int(quarters + 1) % 4, True)
    return rest, Turn(int(quarters) % 4, False)


def find_quartets(geometry: Geometry, grid: Grid) -> tuple[list[Quartets], Array]:
    """The views that can be traced together, sorted by their turns, and the views that are left."""
    if grid.shift or grid.size < _LEAST_SIZE or Symmetry.FOCUSED not in geometry.symmetry():
        return [], np.arange(geometry.views)
    may_mirror = not geometry.fan_angles().any()  # a mirror would reverse a fan's detector
    folded = [_folded(angle, may_mirror) for angle in geometry.angles_deg.tolist()]
    by_angle = defaultdict(list)
    for view in sorted(range(geometry.views), key=lambda view: folded[view][1]):
        by_angle[round(folded[view][0], _DECIMALS)].append(view)
    by_turns = defaultdict(list)
    for alike in by_angle.values():
        for first in range(0, len(alike), FOUR):
            views = alike[first : first + FOUR]
            by_turns[tuple(folded[view][1] for view in views)].append(views)
    found = []
    single = np.ones(geometry.views, bool)
    for turns, members in by_turns.items():
        if len(turns) > 1 and len(members) * len(turns) >= _LEAST_VIEWS:
            found.append(Quartets(turns, np.array([folded[views[0]][0] for views in members]), np.array(members)))
            single[members] = False
    return found, np.flatnonzero(single)
