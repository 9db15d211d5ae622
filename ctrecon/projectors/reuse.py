"""A projector kept from block to block. It has working arrays, so each thread keeps its own."""

import threading

from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.projectors.base import Projector
from ctrecon.projectors.table import make_projector
from ctrecon.runtime.threads import thread_count

_kept = threading.local()


def reused_projector(geometry: Geometry, grid: Grid, model: str) -> Projector:
    key = (geometry, grid, model, thread_count())
    if getattr(_kept, "key", None) != key:
        _kept.projector = make_projector(geometry, grid, model)
        _kept.key = key
    return _kept.projector


def forget_projector() -> None:
    _kept.key = None
    _kept.projector = None
