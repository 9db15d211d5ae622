"""What is decided once for a scan, and applied alike to each of its blocks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctrecon.corrections.remedy import Remedy
from ctrecon.estimates.threshold import find_threshold
from ctrecon.methods.conditions import Conditions, Knowledge
from ctrecon.methods.method import Method
from ctrecon.methods.table import method_for
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.grid import Grid
from ctrecon.model.pixels import Pixels
from ctrecon.model.settings import SolverOptions
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.preprocessing import Preprocessing
from ctrecon.pipeline.reach import Reach
from ctrecon.projectors.table import choose_projector, rays_cross_slices
from ctrecon.reading.readings import Readings


@dataclass(frozen=True, eq=False)
class Plan:
    """It stays in this room: the others receive the values that they read."""

    geometry: Geometry
    pixels: Pixels
    detector_rows: int
    grid: Grid  # of one slice of the output
    preprocessing: Preprocessing
    solver: SolverOptions
    choices: Choices = field(default_factory=Choices)
    mask: Array | None = None  # the user's support, on `grid`
    start: Mapping[int, Array] | None = None  # the user's first iterate of each slice, on `grid`
    doubled: bool = False  # the grid spans the field of a full turn about an axis near the detector's end
    diagnosed: bool = False  # a warning says why no image will fit
    slab_starts: tuple[int, ...] = (0,)  # if it is coupled: the place in the volume of each slab's first slice

    def with_choices(self, **numbers: Any) -> "Plan":
        return replace(self, choices=replace(self.choices, **numbers))

    def with_corrections(self, corrections: Iterable[Remedy]) -> "Plan":
        """Those that suit the method."""
        kept = tuple(each for each in corrections if not (each.stands_in_for_a_prior and self.method.prior_fills_gaps))
        return replace(self, preprocessing=replace(self.preprocessing, corrections=kept))

    @cached_property
    def method(self) -> Method:
        return method_for(self.solver).tuned(self.choices.tuning)

    @property
    def center(self) -> float:
        """In the file's own bins."""
        return unbinned_index(self.geometry.center, self.pixels.binning)

    @property
    def slice_spacing(self) -> float:
        return self.pixels.height / self.geometry.magnification

    @cached_property
    def coupling(self) -> Coupling:
        if rays_cross_slices(self.geometry):
            return Coupling.RAYS
        return Coupling.PRIOR if self.choices.coupled else Coupling.NONE

    @property
    def is_coupled(self) -> bool:
        return self.coupling is not Coupling.NONE

    @property
    def solve_grid(self) -> Grid:
        return self.grid.widened(self.choices.margin)

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.geometry, self.solve_grid.half_width, self.detector_rows, self.coupling)

    @cached_property
    def projector_model(self) -> str:
        return choose_projector(
            self.geometry, self.solve_grid, self.solver.projector, self.method.usual_projector
        ).model

    def readings_for(self, slices: range, readings: Readings) -> Readings:
        """Those that the slices need, or a run of rows that holds them."""
        if self.is_coupled or self.preprocessing.margin:
            return readings.around(self.reach.rows(slices), self.preprocessing.margin)
        return readings.of_rows(slices)

    @cached_property
    def conditions(self) -> Conditions:
        """For one row alone. In a cone that is the central one."""
        solver = self.solver
        knowledge = Knowledge(
            nonnegative=self.method.nonnegative_by_default if solver.nonnegative is None else solver.nonnegative,
            upper_bound=self.choices.upper_bound,
            support=solver.support_word,
            mask=None if self.mask is None else np.pad(self.mask, self.choices.margin),
            two_level=solver.two_level,
        )
        return Conditions(
            self.geometry.plane,
            self.solve_grid,
            solver.projector,
            self.choices.deviation,
            given_noise=solver.noise if isinstance(solver.noise, float) else None,
            truncated=self.choices.truncated,
            knowledge=knowledge,
            precision=self.method.precision,
            misfit_is_expected=self.diagnosed,
            slice_spacing=self.slice_spacing / self.grid.pixel_size,
            view_by_view=self.method.classic,
        )

    def crop(self, image: Array) -> Array:
        inside = slice(self.choices.margin, self.choices.margin + self.grid.size)
        return np.ascontiguousarray(image[..., inside, inside])

    def finish(self, image: Array) -> Array:
        """From the solve grid to the output."""
        image = self.crop(image)
        if not self.solver.segment:
            return image
        threshold = self.choices.threshold
        if threshold is None:
            threshold = find_threshold(image)
        return (image > threshold).astype(np.float32)
