"""The work on one slab: read some rows, correct them, solve them, and store each slice."""

import threading
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from ctrecon.corrections.remedy import correct
from ctrecon.formats.stored import InMemory
from ctrecon.model.errors import InputError
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.slab import Sinogram, Slab
from ctrecon.pipeline.checksums import slice_checksums, view_checksums
from ctrecon.pipeline.joint.reading import read_slabs
from ctrecon.pipeline.joint.slab import JointSlab
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slices import NO_USABLE_RAY, SolvedSlice, solve_slice, usable_sinogram
from ctrecon.projectors import make_projector
from ctrecon.projectors.base import Projector
from ctrecon.runtime.threads import thread_count, use_threads
from ctrecon.solvers.driver import Observer
from ctrecon.survey.readings import Readings

Failures = dict[int, str]  # by index in the volume, with the cause

_kept = threading.local()  # a projector has working arrays, so threads cannot share one


def _reused_projector(geometry: Geometry, grid: Grid, model: str) -> Projector:
    key = (geometry, grid, model, thread_count())
    if getattr(_kept, "key", None) != key:
        _kept.projector = make_projector(geometry, grid, model)
        _kept.key = key
    return _kept.projector


def forget_projector() -> None:
    vars(_kept).clear()


@dataclass(frozen=True)
class SliceSource:
    """What a slice was made from."""

    bad_rays: int
    checksum: int


class SliceStore(Protocol):
    """Where finished slices go."""

    survives_failures: ClassVar[bool]  # if not, the error of a slice ends the run

    def require_reachable(self) -> None:
        """Called where a slab is about to be solved, which may be another machine."""

    def keep(self, index: int, solved: SolvedSlice, source: SliceSource) -> None: ...


@dataclass(frozen=True, eq=False)
class SlabJob:
    """Each row is solved alone."""

    readings: Readings  # the slab's rows, with their margin
    rows: range  # the detector rows to solve
    indices: range  # their places in the volume
    plan: Plan
    store: SliceStore
    threads: int
    observer: Observer

    def __call__(self) -> Failures:
        """A failure to store a slice ends the whole run."""
        self.store.require_reachable()
        with use_threads(self.threads):
            return self._solve_slab()

    def _failure(self, index: int, error: Exception) -> Failures:
        if not self.store.survives_failures:
            raise error
        return {index: str(error) or type(error).__name__}

    def _solve_apart(self) -> Failures:
        """So that a damaged row fails only the slices that need it."""
        failures: Failures = {}
        for place in range(len(self.rows)):
            single = slice(place, place + 1)
            readings = self.plan.readings_for(self.rows[single], self.readings)
            failures |= replace(self, readings=readings, rows=self.rows[single], indices=self.indices[single])()
        return failures

    def _finished(self, solved: SolvedSlice, sinogram: Sinogram) -> SolvedSlice:
        if not np.isfinite(solved.image).all():
            raise ArithmeticError("the image is not finite")
        warnings = solved.warnings + self.plan.overlooked_faults(sinogram)
        return replace(solved, image=self.plan.finish(solved.image), warnings=warnings)

    def _solve_row(self, slab: Slab, row: int) -> SolvedSlice:
        plan = self.plan
        sinogram = plan.refitted(usable_sinogram(slab, row, plan.grid.pixel_size), _reused_projector)
        solved = solve_slice(plan.method, plan.conditions, sinogram, self.observer, _reused_projector)
        return self._finished(solved, sinogram)

    def _load(self, skip_damaged: bool = False) -> tuple[Readings, list[int]]:
        """The readings in memory, and each slice's checksum."""
        raw = self.readings.frames.read_undamaged() if skip_damaged else self.readings.frames.read()
        of_views = view_checksums(raw, self.readings.frames.stored.dtype)
        return self.readings.copied_to(InMemory(raw)), slice_checksums(self.readings, of_views, self.rows, self.plan)

    def _read_slab(self) -> tuple[Slab, list[SliceSource]]:
        """Uncorrected."""
        readings, checksums = self._load()
        slab = readings.slab(self.plan.preparation.bad_rays)
        bad_rays = [np.count_nonzero(slab.weights[slab.rows.index(row)] == 0) for row in self.rows]
        return slab, [SliceSource(int(count), checksum) for count, checksum in zip(bad_rays, checksums, strict=True)]

    def _solve_slab(self) -> Failures:
        try:
            slab, sources = self._read_slab()
            slab = correct(slab, self.plan.choices.corrections, self.rows)
        except Exception as error:
            return self._solve_apart() if len(self.rows) > 1 else self._failure(self.indices[0], error)
        failures: Failures = {}
        for index, row, source in zip(self.indices, self.rows, sources, strict=True):
            try:
                solved = self._solve_row(slab, row)
            except Exception as error:
                failures |= self._failure(index, error)
                continue
            self.store.keep(index, solved, source)
        return failures


@dataclass(frozen=True, eq=False)
class JointJob(SlabJob):
    """The slices are solved together. So that they come out as before, a resumed run solves them all again."""

    missing: Collection[int] = ()  # the indices to store

    def _read_slabs(self) -> tuple[list[JointSlab], list[int]]:
        """In a stack a damaged row fails only its own slice."""
        readings, checksums = self._load(skip_damaged=not self.plan.nominal.is_slanted)
        return read_slabs(readings, self.rows, self.plan), checksums

    def _failures(self, indices: Iterable[int], error: Exception) -> Failures:
        return {index: self._failure(index, error)[index] for index in indices}

    def _solve_together(self, slab: JointSlab, places: list[int], checksums: list[int]) -> Failures:
        try:
            solved = slab.solve(self.plan, self.observer)
        except Exception as error:
            return self._failures((self.indices[place] for place in places), error)
        failures: Failures = {}
        for place in places:
            index = self.indices[place]
            row = self.rows[place]
            sinogram = slab.row(row)
            try:
                finished = self._finished(replace(solved, image=solved.image[slab.place(row)]), sinogram)
            except ArithmeticError as error:
                failures |= self._failure(index, error)
                continue
            self.store.keep(index, finished, SliceSource(sinogram.values.size - sinogram.ray_count, checksums[place]))
        return failures

    def _why_unusable(self, place: int) -> Exception:
        try:
            self.readings.around(self.rows[place : place + 1], 0).frames.read()
        except InputError as error:
            return error
        return InputError(NO_USABLE_RAY)

    def _solve_slab(self) -> Failures:
        try:
            slabs, checksums = self._read_slabs()
        except Exception as error:
            return self._failures(self.missing, error)
        failures: Failures = {}
        left = [self.indices.index(index) for index in self.missing]
        for slab in slabs:
            places = [place for place in left if self.rows[place] in slab.slices]
            left = [place for place in left if place not in places]
            if places:
                failures |= self._solve_together(slab, places, checksums)
        for place in left:
            failures |= self._failure(self.indices[place], self._why_unusable(place))
        return failures
