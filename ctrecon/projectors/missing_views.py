"""The views that a turn with an offset detector lacks. Beyond the overlap no opposite ray can step in for them."""

from dataclasses import dataclass

import numpy as np

from ctrecon.model.angles import covered_arc
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry

_SMALLEST_GAP = 2.5  # steps


@dataclass(frozen=True, eq=False)
class MissingViews:
    """They are interpolated between the two on either side of the gap."""

    geometry: Geometry  # with them, after its own
    before: int
    after: int
    shares: Array  # of the view after the gap, in each

    def between(self, before: Array, after: Array, places: slice = slice(None)) -> Array:
        return before + np.multiply.outer(self.shares[places], after - before)


def missing_views(geometry: Geometry) -> MissingViews | None:
    start, arc = covered_arc(geometry.angles_deg)
    step = arc / max(geometry.views - 1, 1)
    if not geometry.is_set_off or 360 - arc < _SMALLEST_GAP * step:
        return None
    along = (geometry.angles_deg - start + step / 2) % 360
    shares = np.linspace(0, 1, round((360 - arc) / step) + 1)[1:-1]
    whole = geometry.changed(angles_deg=np.concatenate([geometry.angles_deg, start + arc + shares * (360 - arc)]))
    return MissingViews(whole, int(along.argmax()), int(along.argmin()), shares.astype(np.float32))
