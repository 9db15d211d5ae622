"""From a corrected row to its image, or from a slab's rows to their volume."""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.method import Method
from ctrecon.methods.problem import ProjectorFactory, SliceProblem
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.slab import Sinogram, Slab
from ctrecon.projectors import make_projector
from ctrecon.runtime.arrays import peak
from ctrecon.runtime.text import counted, dimensions
from ctrecon.solvers.driver import History, Observer
from ctrecon.solvers.stopping import Stop
from ctrecon.survey.grey import thumbnail

NO_USABLE_RAY = "no ray has a usable value: all are NaN, infinite or without counts; check --data and --flat"
_SMALLEST = 1e-30


@dataclass(frozen=True, eq=False)
class SolvedSlice:
    """An image and how it came about. ``residual`` and ``noise`` are relative to the data's norm."""

    image: Array
    iterations: int
    stop: Stop
    residual: float
    noise: float
    history: History
    warnings: list[str]

    def _facts(self) -> list[str]:
        steps = counted(self.iterations, "step")
        warnings = counted(len(self.warnings), "warning")
        return [dimensions(self.image.shape), steps, f"residual {self.residual:.2%}", warnings]

    def _repr_png_(self) -> bytes:
        return thumbnail(self.image)


def require_single_precision(values: Array, pixel_size: float) -> None:
    largest = peak(values)
    if largest and not _SMALLEST < largest / pixel_size < 1 / _SMALLEST:
        raise InputError(f"values of {largest:.3g} are beyond single precision; rescale them, or check the file")


def usable_sinogram(slab: Slab, row: int, pixel_size: float) -> Sinogram:
    """That of a detector row, if it can be solved."""
    sinogram = slab.sinogram(slab.rows.index(row))
    if not sinogram.ray_count:
        raise InputError(NO_USABLE_RAY)
    require_single_precision(sinogram.values, pixel_size)
    return sinogram


def solve_slice(
    method: Method,
    conditions: Conditions,
    sinogram: Sinogram,
    observer: Observer = Observer(),
    projectors: ProjectorFactory = make_projector,
) -> SolvedSlice:
    """The image is on the grid of ``conditions``. The observer's truth may be on the middle part of it."""
    problem = SliceProblem(conditions, sinogram, projectors)
    if observer.truth is not None:
        lacking = np.subtract(conditions.grid.shape, observer.truth.shape)
        truth = np.pad(observer.truth / problem.image_unit, lacking[:, None] // 2, constant_values=np.nan)
        observer = replace(observer, truth=truth.ravel())
    result = method.solve(problem, observer.seeing(problem.in_units))
    return SolvedSlice(
        image=problem.in_units(result.x),
        iterations=result.iterations,
        stop=result.stop,
        residual=result.residual if sinogram.weights is None else problem.relative_residual(result.x),
        noise=problem.relative_noise,
        history=result.history,
        warnings=method.warnings(problem, result),
    )
