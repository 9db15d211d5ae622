"""From a geometry to a linear operator."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_choice
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.wording import public
from ctrecon.projectors.base import Projector
from ctrecon.projectors.stack import StackProjector
from ctrecon.runtime.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import LinearOperator

    from ctrecon.model.cone_beam import ConeBeam

MODELS = ("auto", "lengths", "fourier")
LARGEST_FOR_LENGTHS = 64  # pixels a side: up to here the reference model costs no more than the fast one


def choose_model(model: str, grid: Grid) -> str:
    require_choice("projector", model, MODELS)
    if model != "auto":
        return model
    return "lengths" if grid.size <= LARGEST_FOR_LENGTHS else "fourier"


def projector_bytes(geometry: Geometry, grid: Grid, model: str) -> float:
    """A generous estimate of the memory that building and applying a projector takes."""
    rays = geometry.views * geometry.bins
    pixels = grid.size**2
    if choose_model(model, grid) == "lengths":
        return 120.0 * rays + 80.0 * pixels
    reach = (geometry.field_radius + 1.5 * grid.half_width) / geometry.ray_spacing
    if geometry.rays_are_parallel:
        return 32.0 * geometry.views * reach + 24.0 * pixels
    parallel_views = min(grid.size, grid.half_width / geometry.ray_spacing)
    return 140.0 * rays + 24.0 * pixels + 200.0 * reach * parallel_views


def make_projector(geometry: Geometry, grid: Grid, model: str = "auto") -> Projector:
    geometry.require_source_outside(grid)
    if geometry.is_slanted:
        from ctrecon.projectors.cone import ConeProjector

        require_choice("the model of a cone", model, ("auto",))
        return ConeProjector(cast("ConeBeam", geometry), grid)
    if not geometry.is_planar:
        return StackProjector(geometry, grid, make_projector(geometry.plane, replace(grid, slices=None), model))
    require_memory(projector_bytes(geometry, grid, model), "this projector", "choose a smaller size or fewer views")
    if choose_model(model, grid) == "lengths":
        from ctrecon.projectors.lengths import LengthProjector

        return LengthProjector(geometry, grid)
    if not geometry.rays_are_parallel:
        from ctrecon.projectors.fan import FanProjector

        return FanProjector(geometry, grid)
    from ctrecon.projectors.fourier import FourierProjector

    return FourierProjector(geometry, grid)


@public
def system_matrix(geometry: Geometry, size: int, pixel_size: float | None = None) -> "csr_matrix":
    """The length of every ray in every pixel. A ray along a pixel edge counts half for each side.

    Parameters
    ----------
    geometry : ParallelBeam or FanBeam
    size : int
        The side of the image in pixels. The axis passes through index ``(size - 1) / 2``.
    pixel_size : float, optional
        In the unit of the geometry's ``bin_width``. By default the image spans the detector's field of view.

    Returns
    -------
    scipy.sparse.csr_matrix, shape (views * bins, size * size)
        Lengths, in that same unit.

    Examples
    --------
    >>> import ctrecon
    >>> ctrecon.system_matrix(ctrecon.ParallelBeam([0], bins=2), size=2).toarray().tolist()
    [[1.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 1.0]]
    """
    from ctrecon.projectors.lengths import length_matrix

    geometry.require_planar()
    grid = geometry.grid(size, pixel_size)
    geometry.require_source_outside(grid)
    return length_matrix(geometry, grid)


@public
def projector(geometry: Geometry, size: int, pixel_size: float | None = None, model: str = "auto") -> "LinearOperator":
    """The map from flat images to flat sinograms, with its exact transpose. Use one for each thread.

    Parameters
    ----------
    geometry : ParallelBeam, FanBeam or ConeBeam
        A cone maps volumes ``(rows, size, size)`` to frames ``(views, rows, bins)``, by Joseph's method.
    size : int
        The side of the image in pixels.
    pixel_size : float, optional
        In the unit of the geometry's ``bin_width``. By default the image spans the detector's field of view.
    model : str
        "lengths" applies the numbers of `system_matrix` without storing them. "fourier" is many times faster and
        computes in single precision. "auto" picks by size.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator, shape (views * bins, size * size)
        Its attribute ``model`` names the model chosen.

    Examples
    --------
    >>> import ctrecon
    >>> A = ctrecon.projector(ctrecon.ParallelBeam(ctrecon.even_angles(30), bins=128), size=128)
    >>> sinogram = A @ ctrecon.load_phantom().image(128).ravel()
    >>> sinogram.shape, A.model
    ((3840,), 'fourier')
    """
    from scipy.sparse.linalg import LinearOperator

    chosen = make_projector(geometry, geometry.grid(size, pixel_size), model)

    def project(image: Array) -> Array:
        return chosen.matvec(image).astype(np.result_type(image, np.float32), copy=False)

    def back_project(sinogram: Array) -> Array:
        return chosen.rmatvec(sinogram).astype(np.result_type(sinogram, np.float32), copy=False)

    operator = LinearOperator(chosen.shape, matvec=project, rmatvec=back_project, dtype=chosen.dtype)
    operator.model = chosen.model
    return operator


def invert(values: Array, geometry: Geometry, grid: Grid, truncated: bool, window: str, by_slices: bool) -> Array:
    """By filtered back-projection, in the form that suits the geometry."""
    from ctrecon.projectors.fbp import filtered_back_projection

    if geometry.is_planar:
        return filtered_back_projection(values, geometry, grid, truncated, window, by_slices)
    from ctrecon.projectors.fdk import feldkamp

    return feldkamp(values, cast("ConeBeam", geometry), grid, truncated, window)
