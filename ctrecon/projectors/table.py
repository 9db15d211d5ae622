"""The table of projectors, and the one place that picks among them: by a geometry's symmetry."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from ctrecon.model.errors import InputError, refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.symmetry import Symmetry
from ctrecon.projectors.base import Projector
from ctrecon.runtime.memory import require_memory

MODELS = ("auto", "lengths", "fourier")  # as --projector takes them
LARGEST_FOR_LENGTHS = 64  # pixels a side: up to here the reference model costs no more than the fast one

_IN_A_PLANE = Symmetry.CIRCULAR | Symmetry.SEPARATE_ROWS
_EVEN_PARALLEL = Symmetry.PARALLEL | Symmetry.FLAT

ProjectorFactory = Callable[[Geometry, Grid, str], Projector]


class ProjectorKind(NamedTuple):
    """The class is named and not imported, since some load a compiler."""

    model: str
    needs: Symmetry
    module: str
    name: str


PROJECTORS = (  # the fastest first
    ProjectorKind("fourier", _IN_A_PLANE | _EVEN_PARALLEL, "fourier", "FourierProjector"),
    ProjectorKind("fourier", _IN_A_PLANE, "fan", "FanProjector"),
    ProjectorKind("lengths", _IN_A_PLANE, "lengths", "LengthProjector"),
    ProjectorKind("joseph", Symmetry.CIRCULAR | Symmetry.FLAT, "cone", "ConeProjector"),
    ProjectorKind("shear-warp", Symmetry.FREE, "shear_warp", "ShearWarpProjector"),
)


def rays_cross_slices(geometry: Geometry) -> bool:
    return Symmetry.SEPARATE_ROWS not in geometry.symmetry()


def choose_projector(geometry: Geometry, grid: Grid, model: str = "auto", usual: str = "auto") -> ProjectorKind:
    """The ``model`` must be had; the ``usual`` one is taken if it serves this geometry."""
    symmetry = geometry.symmetry()
    serving = [kind for kind in PROJECTORS if kind.needs in symmetry]
    if not serving and geometry.tilt:
        raise InputError("no projector handles a tilted axis; use the geometry of ctrecon.preprocess, which is upright")
    if not serving:
        raise InputError(
            f"no projector handles the rays of this {type(geometry).__name__}; give a circular orbit, with a flat "
            "and evenly spaced detector for a cone beam, or a VectorBeam"
        )
    if usual == "auto":
        usual = "lengths" if grid.size <= LARGEST_FOR_LENGTHS else "fourier"
    matching = [kind for kind in serving if kind.model == (usual if model == "auto" else model)]
    if not matching and model != "auto":
        raise refusal("a {} has one projector, not {}; leave out {projector}", geometry.beam, model)
    return (matching or serving)[0]


def projector_bytes(geometry: Geometry, grid: Grid, model: str) -> float:
    """A generous estimate of the memory that building and applying the projector of a slice takes."""
    rays = geometry.views * geometry.bins
    pixels = grid.size**2
    if model == "lengths":
        return 120.0 * rays + 80.0 * pixels
    reach = (geometry.field_radius + 1.5 * grid.half_width) / geometry.ray_spacing
    if _EVEN_PARALLEL in geometry.symmetry():
        return 32.0 * geometry.views * reach + 24.0 * pixels
    parallel_views = min(grid.size, grid.half_width / geometry.ray_spacing)
    return 140.0 * rays + 24.0 * pixels + 200.0 * reach * parallel_views


def make_projector(geometry: Geometry, grid: Grid, model: str = "auto") -> Projector:
    geometry.require_source_outside(grid)
    kind = choose_projector(geometry, grid, model)
    if Symmetry.SEPARATE_ROWS in kind.needs:
        needed = projector_bytes(geometry, grid, kind.model)
        require_memory(needed, "this projector", "choose a smaller size or fewer views")
    return getattr(import_module(f"ctrecon.projectors.{kind.module}"), kind.name)(geometry, grid)
