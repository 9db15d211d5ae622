"""From a geometry to a linear operator."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import require_choice, require_count
from ctrecon.model.geometry import Geometry
from ctrecon.model.limits import MAX_SLICES
from ctrecon.model.vector_beam import as_vectors
from ctrecon.projectors.table import MODELS, choose_projector, make_projector

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import LinearOperator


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

    geometry.require_one_row()
    grid = geometry.grid(size, pixel_size)
    geometry.require_source_outside(grid)
    choose_projector(geometry, grid, "lengths")
    return length_matrix(geometry, grid)


def projector(
    geometry: Geometry, size: int, pixel_size: float | None = None, model: str = "auto", *, height: int | None = None
) -> "LinearOperator":
    """The map from flat images to flat sinograms, with its exact transpose. Use one for each thread.

    Parameters
    ----------
    geometry : ParallelBeam, FanBeam, ConeBeam or VectorBeam
        The last two map volumes ``(slices, size, size)`` to frames ``(views, rows, bins)``, by Joseph's method.
    size : int
        The side of the image in pixels.
    pixel_size : float, optional
        In the unit of the geometry's ``bin_width``. By default the image spans the detector's field of view.
    model : str
        "lengths" applies the numbers of `system_matrix` without storing them. "fourier" is many times faster and
        computes in single precision. "auto" picks by size.
    height : int, optional
        The slices, which are then centred on z = 0 and as far apart as the pixels. By default a cone has one for each
        row, and vectors as many as they see.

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

    require_choice("projector", model, MODELS)
    grid = geometry.grid(size, pixel_size)
    if height is not None or not geometry.is_circular:
        beam = as_vectors(geometry, geometry.rows, geometry.slice_spacing * geometry.magnification)
        height = beam.natural_height(grid.pixel_size) if height is None else height
        require_count("height", height, at_most=MAX_SLICES)
        geometry = beam.with_slices((height - 1) / 2, grid.pixel_size)
        grid = replace(grid, slices=range(height))
    chosen = make_projector(geometry, grid, model)

    def project(image: Array) -> Array:
        return chosen.matvec(image).astype(np.result_type(image, np.float32), copy=False)

    def back_project(sinogram: Array) -> Array:
        return chosen.rmatvec(sinogram).astype(np.result_type(sinogram, np.float32), copy=False)

    operator = LinearOperator(chosen.shape, matvec=project, rmatvec=back_project, dtype=chosen.dtype)
    operator.model = chosen.model
    return operator
