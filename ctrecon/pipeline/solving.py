"""The fourth stage: from a block to its volume."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ctrecon.corrections.table import glaring_faults
from ctrecon.estimates.grey import thumbnail
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.method import Method
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections
from ctrecon.pipeline.blocks import Block
from ctrecon.pipeline.plan import Plan
from ctrecon.projectors.reuse import reused_projector
from ctrecon.runtime.text import counted, dimensions
from ctrecon.solvers.driver import History, Observer
from ctrecon.solvers.stopping import Stop


@dataclass(frozen=True, eq=False)
class Solved:
    """An image and how it came about. ``residual`` and ``noise`` are relative to the data's norm."""

    image: Array
    iterations: int
    stop: Stop
    residual: float
    noise: float
    history: History
    warnings: list[str]

    def as_keywords(self) -> dict[str, Any]:
        """For a subclass that adds to these fields."""
        return {each.name: getattr(self, each.name) for each in fields(Solved)}

    def _facts(self) -> list[str]:
        steps = counted(self.iterations, "step")
        warnings = counted(len(self.warnings), "warning")
        return [dimensions(self.image.shape), steps, f"residual {self.residual:.2%}", warnings]

    def _repr_png_(self) -> bytes:
        return thumbnail(self.image)


def solve(method: Method, conditions: Conditions, projections: Projections, observer: Observer = Observer()) -> Solved:
    """The volume, and the observer's truth, are on the grid of ``conditions``."""
    problem = BlockProblem(conditions, projections, reused_projector)
    if observer.truth is not None:
        observer = replace(observer, truth=observer.truth.ravel() / problem.image_unit)
    result = method.solve(problem, observer.seeing(problem.in_units))
    return Solved(
        image=problem.in_units(result.x),
        iterations=result.iterations,
        stop=result.stop,
        residual=problem.relative_residual(result.x) if projections.is_weighted else result.residual,
        noise=problem.relative_noise,
        history=result.history,
        warnings=method.warnings(problem, result),
    )


def _on_the_grid(images: Mapping[int, Array], block: Block, margin: int, dtype: DTypeLike) -> Array:
    """Output slices, by their index, in the volume that is solved for. The rest is NaN."""
    volume = np.full(block.conditions.grid.shape, np.nan, dtype)
    inside = slice(margin, volume.shape[1] - margin)
    for index, image in images.items():
        if index - block.projections.rows[0] in block.conditions.grid.slices:
            volume[block.place(index), inside, inside] = image
    return volume


def solve_block(block: Block, plan: Plan, observer: Observer = Observer()) -> Solved:
    """The observer watches the first wanted slice, and its truth is that slice's output."""
    conditions = block.conditions
    margin = plan.choices.margin
    first = block.slices[0]
    if observer.truth is not None:
        observer = replace(observer, truth=_on_the_grid({first: observer.truth}, block, margin, float))
    if plan.start:
        conditions = replace(conditions, start=_on_the_grid(plan.start, block, margin, conditions.precision))
    return solve(plan.method, conditions, block.projections, observer.seeing(lambda volume: volume[block.place(first)]))


def finished_slice(solved: Solved, block: Block, index: int, plan: Plan) -> Solved:
    """One slice of a block's volume, as it is written."""
    image = solved.image[block.place(index)]
    if not np.isfinite(image).all():
        raise ArithmeticError("the image is not finite")
    preprocessing = plan.preprocessing
    faults = glaring_faults(
        block.sinogram(index), plan.choices.deviation, preprocessing.corrections, preprocessing.options
    )
    return replace(solved, image=plan.finish(image), warnings=solved.warnings + faults)
