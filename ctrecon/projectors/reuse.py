"""A projector kept from block to block. It has working arrays, so each thread keeps its own."""

import threading

from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.base import Projector
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.threads import thread_count

_kept = threading.local()


def reused_projector(geometry: Geometry, grid: Grid, model: str) -> Projector:
    """A slice of a region of interest takes two in turn: the scan's, and then the region's own."""
    key = (geometry, grid, model, thread_count())
    kept = getattr(_kept, "projectors", {})
    if key not in kept:
        _kept.projectors = kept = dict(list(kept.items())[-1:] if len(grid.slices) == 1 else [])
        kept[key] = make_projector(geometry, grid, model)
    return kept[key]


def forget_projector() -> None:
    _kept.projectors = {}
