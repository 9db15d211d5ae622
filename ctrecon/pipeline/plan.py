"""What is decided once for a scan, and applied alike to each of its blocks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.stream import RawWatcher
from ctrecon.corrections.table import with_trial_images, without_trial_images
from ctrecon.formats.stored import InMemory
from ctrecon.methods.coarse import SmoothPart
from ctrecon.methods.conditions import Conditions, Knowledge
from ctrecon.methods.direct import DirectMethod, ForARegion
from ctrecon.methods.local_scan import local_region
from ctrecon.methods.method import Method
from ctrecon.methods.table import method_for
from ctrecon.methods.threshold import find_threshold
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.grid import Grid, Region, region_of
from ctrecon.model.kept import Kept
from ctrecon.model.pixels import Pixels
from ctrecon.model.projections import Projections
from ctrecon.model.settings import SolverOptions
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.preprocessing import Preprocessing
from ctrecon.pipeline.reach import OrbitReach, Reach
from ctrecon.projectors.table import choose_projector, rays_cross_slices
from ctrecon.reading.readings import Readings
from ctrecon.runtime.arrays import peak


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
    height: int = 1  # of the whole volume
    has_fans: bool = True  # each row is nearly one, so that a trial image can be made of it
    fitted: Mapping[str, float] = field(default_factory=dict)  # the geometry's numbers that reprojection found
    kept: Kept = field(default_factory=Kept)
    mask: Array | None = None  # the user's support, on `grid`
    start: Mapping[int, Array] | None = None  # the user's first iterate of each slice, on `grid`
    doubled: bool = False  # the grid spans the field of a full turn about an axis near the detector's end
    diagnosed: bool = False  # a warning says why no image will fit
    is_large: bool = False  # the scan's rays are corrected a few views at a time
    holds_its_rays: bool = False  # the caller needs each block's own rays, so none is streamed or made up
    smooth_part: SmoothPart | None = None  # if it streams: of all the slices that are asked for
    trial_row: int | None = None  # the one that shows most of the object, once that is known
    slab_starts: tuple[int, ...] = (0,)  # if it is coupled: the place in the volume of each slab's first slice

    def with_choices(self, **numbers: Any) -> "Plan":
        return replace(self, choices=replace(self.choices, **numbers))

    def with_corrections(self, corrections: Iterable[Remedy]) -> "Plan":
        """Those that suit the method."""
        kept = tuple(each for each in corrections if not (each.stands_in_for_a_prior and self.method.prior_fills_gaps))
        if self.streams or not self.has_fans:  # which a volume that an earlier release began does not know
            kept = without_trial_images(kept)
        elif not (self.is_direct or self.choices.local):
            kept = with_trial_images(kept)
        hurried = self.preprocessing.hurried or not self.has_fans
        return replace(self, preprocessing=replace(self.preprocessing, corrections=kept, hurried=hurried))

    @cached_property
    def method(self) -> Method:
        return method_for(self.solver).tuned(self.choices.tuning)

    @property
    def is_direct(self) -> bool:
        return isinstance(self.method, DirectMethod)

    @property
    def direct_method(self) -> DirectMethod:
        """The one that the rays go through first."""
        return self.method if isinstance(self.method, DirectMethod) else ForARegion()

    @property
    def streams(self) -> bool:
        """Whether a slab's views go through FDK a few at a time, and are never all in memory."""
        begins_with_fdk = self.coupling is Coupling.RAYS and (self.is_direct or self.choices.local)
        return begins_with_fdk and self.geometry.is_circular and self.is_large and not self.holds_its_rays

    @cached_property
    def region(self) -> Region:
        """The part of `grid` that is written."""
        return self.grid.whole if self.solver.roi is None else region_of(self.solver.roi, self.grid)

    @property
    def solved_region(self) -> Region:
        """What a block's volume covers, counted on `grid`."""
        if self.choices.local:
            return local_region(self.region)
        if self.streams:
            return self.region.widened(self.direct_method.halo).within(self.grid.whole)
        return self.grid.whole.widened(self.choices.margin)

    @property
    def center(self) -> float:
        """In the file's own bins."""
        return unbinned_index(self.geometry.center, self.pixels.binning)

    @property
    def slice_spacing(self) -> float:
        geometry = self.geometry
        return self.pixels.height / geometry.magnification if geometry.is_circular else geometry.slice_spacing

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
        radius = self.solve_grid.half_width
        if not self.geometry.is_circular:
            is_alone = self.is_large and self.is_direct and not self.direct_method.halo
            within_height = self.choices.within_height
            return OrbitReach(
                self.geometry, radius, self.detector_rows, self.coupling, 0, self.height, within_height, is_alone
            )
        if not self.streams:
            return Reach(self.geometry, radius, self.detector_rows, self.coupling)
        if self.solver.roi is not None:
            x, y = self.grid.coordinates(self.solved_region)
            radius = min(radius, math.hypot(peak(x), peak(y)))
        return Reach(self.geometry, radius, self.detector_rows, self.coupling, self.direct_method.halo)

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

    def corrected(
        self,
        readings: Readings,
        rows: range,
        trust: float = 1.0,
        on_raw: RawWatcher | None = None,
        views: Array | None = None,
    ) -> tuple[Projections, Array]:
        """As `Preprocessing.apply`. ``on_raw`` is shown every frame once, whichever ``views`` are kept."""
        conditions = replace(self.conditions, coupling=self.coupling)
        if self.is_large:
            return self.preprocessing.apply_by_view(readings, rows, conditions, trust, on_raw, views)
        raw = readings.frames.read_undamaged() if self.coupling is Coupling.PRIOR else readings.frames.read()
        if on_raw:
            on_raw(np.arange(len(raw)), raw)
        projections, bad_rays = self.preprocessing.apply(readings.copied_to(InMemory(raw)), rows, conditions, trust)
        return projections if views is None else projections.with_views(views), bad_rays

    def conditions_of(self, rows: range, slices: range, views: Array | None = None) -> Conditions:
        """For these rows together, and these slices. Both are then counted from the first row."""
        conditions = self.conditions
        grid = replace(conditions.grid, slices=range(slices.start - rows.start, slices.stop - rows.start))
        knowledge = conditions.knowledge
        if self.coupling is Coupling.RAYS and knowledge.support in (None, "disc") and knowledge.mask is None:
            grid = replace(
                grid, radius=max(grid.half_width, self.geometry.field_radius)
            )  # the margins omit the corners
        geometry = (self.geometry if views is None else self.geometry.with_views(views)).with_rows(rows)
        return replace(conditions, geometry=geometry, grid=grid, projector=self.projector_model, coupling=self.coupling)

    @cached_property
    def conditions(self) -> Conditions:
        """For one row alone. In a cone that is the central one."""
        solver = self.solver
        knowledge = Knowledge(
            nonnegative=self.method.is_nonnegative if solver.nonnegative is None else solver.nonnegative,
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
            region=self.region.shifted(self.choices.margin) if self.solver.roi and not self.holds_its_rays else None,
            spectrum=self.choices.spectrum,
            holder_margin=self.choices.holder_margin,
            view_by_view=self.method.classic,
        )

    def crop(self, image: Array) -> Array:
        """Of a cut object, what lies beyond the field of view is a guess that serves the fit, and is left blank."""
        image = np.ascontiguousarray(self.region.cut_from(image, self.solved_region))
        if not (self.choices.truncated and self.has_fans) or self.is_direct or self.method.classic:
            return image
        return np.where(np.hypot(*self.grid.coordinates(self.region)) <= self.geometry.field_radius, image, 0)

    def finish(self, image: Array) -> Array:
        """From a slice that was solved to the output."""
        image = self.crop(image)
        if not self.solver.segment:
            return image
        threshold = self.choices.threshold
        if threshold is None:
            threshold = find_threshold(image)
        return (image > threshold).astype(np.float32)
