"""The fourth stage: from a block to its volume."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ctrecon.corrections.stream import RawWatcher
from ctrecon.estimates.grey import thumbnail
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.method import Method
from ctrecon.methods.problem import BlockProblem
from ctrecon.model.arrays import Array
from ctrecon.model.projections import Projections
from ctrecon.pipeline.blocks import Block
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.streaming import ConeSlab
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
    signal: float = field(default=1.0, kw_only=True)  # the root mean square of the rays: its weight in a volume

    def as_keywords(self) -> dict[str, Any]:
        """For a subclass that adds to these fields."""
        return {each.name: getattr(self, each.name) for each in fields(Solved)}

    def _facts(self) -> list[str]:
        steps = counted(self.iterations, "iteration")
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
        residual=problem.relative_residual(result.x)
        if projections.is_weighted and result.stop != Stop.DIRECT
        else result.residual,
        noise=problem.relative_noise,
        history=result.history,
        warnings=method.warnings(problem, result),
        signal=problem.signal,
    )


def _on_the_grid(images: Mapping[int, Array], block: Block, plan: Plan, dtype: DTypeLike) -> Array:
    """Output slices, by their index, in the volume that is solved for. The rest is NaN."""
    volume = np.full(block.conditions.grid.shape, np.nan, dtype)
    for index in images:
        if index - block.projections.rows[0] in block.conditions.grid.slices:
            plan.region.cut_from(volume[block.place(index)], plan.solved_region)[...] = images[index]
    return volume


def solve_block(block: Block, plan: Plan, observer: Observer = Observer()) -> Solved:
    """The observer watches the first wanted slice, and its truth is that slice's output."""
    conditions = block.conditions
    first = block.slices[0]
    if observer.truth is not None:
        observer = replace(observer, truth=_on_the_grid({first: observer.truth}, block, plan, float))
    if plan.start:
        conditions = replace(conditions, start=_on_the_grid(plan.start, block, plan, conditions.precision))
    return solve(plan.method, conditions, block.projections, observer.seeing(lambda volume: volume[block.place(first)]))


def finished_slice(solved: Solved, place: int, doubts: list[str], plan: Plan) -> Solved:
    """One slice of a volume, as it is written."""
    image = solved.image[place]
    if not np.isfinite(image).all():
        raise ArithmeticError("the image is not finite")
    return replace(solved, image=plan.finish(image), warnings=solved.warnings + doubts)


def solve_streamed(slab: ConeSlab, on_raw: RawWatcher | None = None) -> Solved:
    """By a direct method."""
    volume = slab.refined(slab.image(on_raw))
    witness = slab.witness
    residual = witness.relative_residual(volume, slab.slices)
    history = History(np.array([residual]))
    return Solved(volume, 0, Stop.DIRECT, residual, witness.relative_noise, history, [], signal=witness.signal)
