"""Frames that are copies of others, as when a file was saved twice."""

import hashlib

from ctrecon.model.arrays import Array
from ctrecon.runtime.text import listing

_MOST = 0.2  # of the views: more are those of a symmetric object, without noise
_SAME_ANGLE = 1e-3  # degrees


def copied_frames(raw: Array, views: Array, angles_deg: Array) -> list[str]:
    """A warning, if some of these ``views`` have the very values of an earlier one at another angle."""
    first_with: dict[bytes, int] = {}
    pairs = []
    for view in views.tolist():
        first = first_with.setdefault(hashlib.sha1(raw[view].tobytes(), usedforsecurity=False).digest(), view)
        if abs((angles_deg[view] - angles_deg[first] + 180) % 360 - 180) > _SAME_ANGLE:
            pairs.append(f"view {view} of view {first}")
    if not 0 < len(pairs) <= _MOST * len(views):
        return []
    return [
        "Some projections are copies of others, which causes streak artefacts; replace them. The copies are "
        f"{listing(pairs, 4)}"
    ]
