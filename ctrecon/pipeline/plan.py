"""Everything that is decided once for a scan, and applied alike to each of its slices."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ctrecon.corrections.remedy import refit, total_margin
from ctrecon.corrections.table import UNSAMPLED
from ctrecon.corrections.zingers import Zingers, has_glaring_zinger
from ctrecon.methods.conditions import Conditions, Knowledge
from ctrecon.methods.method import Method
from ctrecon.methods.problem import ProjectorFactory
from ctrecon.methods.table import method_for
from ctrecon.methods.trial_image import TvTrial
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.grid import Grid
from ctrecon.model.paganin import Paganin
from ctrecon.model.settings import PreparationOptions, SolverOptions
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.joint.reach import ConeReach, StackReach
from ctrecon.projectors import choose_model, make_projector, projector_bytes
from ctrecon.runtime.memory import memory_shortage
from ctrecon.survey.readings import Readings
from ctrecon.survey.scan import Scan
from ctrecon.survey.threshold import find_threshold

LONGEST_SLAB = 8  # slices
_SLAB_BYTES_A_RAY = 32


@dataclass(frozen=True, eq=False)
class Plan:
    """It stays in this room: the others receive the values that they read."""

    nominal: Geometry  # as read; `geometry` has the chosen centre
    grid: Grid
    preparation: PreparationOptions
    solver: SolverOptions
    choices: Choices
    mask: Array | None = None  # the user's support, on `grid`
    transposed: bool = False  # the axis is horizontal in the stored frames
    doubled: bool = False  # the grid spans the field of a full turn about an axis near the detector's end
    diagnosed: bool = False  # a warning says why no image will fit
    hurried: bool = False  # for a first look: the corrections make no trial image
    binning: int = 1
    phase: Paganin | None = None  # the filter that the frames have been through
    detector_rows: int = 1
    slice_pitch: float = 1.0  # at the axis, between neighbouring rows
    slab_starts: tuple[int, ...] = (0,)  # if it has a reach: the place in the volume of each slab's first slice
    stripes: dict[Hashable, Array] = field(default_factory=dict)  # those that trial images have found so far

    def with_choices(self, **numbers: Any) -> "Plan":
        return replace(self, choices=replace(self.choices, **numbers))

    @cached_property
    def geometry(self) -> Geometry:
        return self.nominal.changed(center=self.choices.center)

    @cached_property
    def method(self) -> Method:
        return method_for(self.solver).tuned(self.choices.tuning)

    @property
    def center(self) -> float:
        """In the file's own bins."""
        return unbinned_index(self.choices.center, self.binning)

    @cached_property
    def reach(self) -> ConeReach | StackReach | None:
        """None if each row is solved alone."""
        if self.nominal.is_slanted:
            return ConeReach(cast(ConeBeam, self.geometry), self.solve_grid)
        return StackReach(self.detector_rows) if self.choices.coupled else None

    @property
    def solve_grid(self) -> Grid:
        return self.grid.widened(self.choices.margin)

    @property
    def projector_model(self) -> str:
        asked = self.solver.projector
        return choose_model(self.method.usual_projector if asked == "auto" else asked, self.solve_grid)

    @property
    def row_margin(self) -> int:
        """The detector rows that the corrections need on either side of those that they mend."""
        return total_margin(self.choices.corrections)

    def rows_solved(self, slices: range) -> range:
        """The detector rows that these slices are made from."""
        return self.reach.rows(slices) if self.reach else slices

    def readings_for(self, slices: range, readings: Readings) -> Readings:
        """Those that the slices need, or a run of rows that holds them."""
        return readings.around(self.rows_solved(slices), self.row_margin)

    def scan_readings(self, scan: Scan) -> Readings:
        """All that the chosen slices need."""
        if self.reach or self.row_margin:
            return self.readings_for(scan.slices, scan.detector)
        return scan.readings

    @cached_property
    def conditions(self) -> Conditions:
        """For one row. In a cone that is the central one."""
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
            self.projector_model,
            self.choices.deviation,
            given_noise=solver.noise if isinstance(solver.noise, float) else None,
            truncated=self.choices.truncated,
            knowledge=knowledge,
            precision=self.method.precision,
            misfit_is_expected=self.diagnosed,
            view_by_view=self.method.classic,
        )

    def refitted(self, sinogram: Sinogram, projectors: ProjectorFactory = make_projector) -> Sinogram:
        """After the part of the corrections that takes a trial image. That image is the same for every method."""
        if self.hurried:
            return sinogram
        conditions = Conditions(self.geometry.plane, self.solve_grid, choose_model("auto", self.solve_grid), 0.0)
        return refit(sinogram, self.choices.corrections, TvTrial(conditions, projectors, self.stripes))

    def overlooked_faults(self, sinogram: Sinogram) -> list[str]:
        """Zingers may be too rare for the sample to have had one."""
        options = self.preparation
        is_mended = any(isinstance(correction, Zingers) for correction in self.choices.corrections)
        if is_mended or not options.allows(options.zingers):
            return []
        return [UNSAMPLED.format("--zingers")] if has_glaring_zinger(sinogram.values, self.choices.deviation) else []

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

    def slab_bytes(self, slices: range) -> float:
        """The memory that solving these slices together takes."""
        assert self.reach is not None
        rows = self.reach.continued_rows(slices) if self.method.needs_continued_rows else self.reach.rows(slices)
        volumes, frames = self.method.working_arrays
        voxels = len(self.reach.slices(rows)) * self.solve_grid.size**2
        rays = len(rows) * self.nominal.views * self.nominal.bins
        return np.dtype(self.method.precision).itemsize * (volumes * voxels + frames * rays)

    def least_bytes(self, slices: range) -> float:
        """The memory that solving the costliest of these slices takes, generously."""
        if self.reach:
            return max(self.slab_bytes(range(index, index + 1)) for index in slices)
        rays = self.nominal.views * self.nominal.bins
        pixels = self.solve_grid.size**2
        vectors = 22 + 3 * self.method.kept_directions
        solver = vectors * np.dtype(self.method.precision).itemsize * (rays + pixels)
        slab = 0 if not self.row_margin else _SLAB_BYTES_A_RAY * rays * (2 * self.row_margin + LONGEST_SLAB)
        return solver + 40 * rays + slab + projector_bytes(self.geometry, self.solve_grid, self.projector_model)

    def memory_shortage(self, slices: range) -> str | None:
        job = f"an image of {self.solve_grid.size} pixels a side from {self.nominal.views} views"
        if self.reach:
            return memory_shortage(self.least_bytes(slices), f"in this {self.whole_name}, {job}", self.less_memory)
        return memory_shortage(
            self.least_bytes(slices), job, f"choose a smaller --size, fewer --views, or {self.less_memory}"
        )

    @property
    def less_memory(self) -> str:
        binning = f"--binning {2 * self.binning}"
        return f"use --no-couple or {binning}" if self.choices.coupled else f"use {binning}"

    @property
    def whole_name(self) -> str:
        return "cone" if self.nominal.is_slanted else "stack"
