"""The one loop over slabs: read some rows, correct them, solve each slice and store it.

A single slice, a stack in memory and a volume on disk differ only in the engine and the store.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from ctrecon.corrections.remedy import correct
from ctrecon.formats.stored import InMemory
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.slab import Slab
from ctrecon.pipeline.checksums import slice_checksums, view_checksums
from ctrecon.pipeline.plan import LONGEST_SLAB, Plan
from ctrecon.pipeline.slices import SolvedSlice, solve_slice, usable_sinogram
from ctrecon.projectors import make_projector
from ctrecon.projectors.base import Projector
from ctrecon.runtime.engines import Engine
from ctrecon.runtime.threads import thread_count, use_threads
from ctrecon.solvers.driver import Observer
from ctrecon.survey.readings import Readings

_RAYS_A_SLAB = 1 << 19
_SLABS_A_WORKER = 16  # so that none idles long at the end

Failures = dict[int, str]  # by index in the volume, with the cause

_kept = threading.local()  # a projector has working arrays, so threads cannot share one


def _reused_projector(geometry: Geometry, grid: Grid, model: str) -> Projector:
    key = (geometry, grid, model, thread_count())
    if getattr(_kept, "key", None) != key:
        _kept.projector = make_projector(geometry, grid, model)
        _kept.key = key
    return _kept.projector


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
            readings = self.readings.around(self.rows[single], self.plan.row_margin)
            failures |= replace(self, readings=readings, rows=self.rows[single], indices=self.indices[single])()
        return failures

    def _solve_row(self, slab: Slab, row: int) -> SolvedSlice:
        plan = self.plan
        sinogram = plan.refitted(usable_sinogram(slab, row, plan.grid.pixel_size), _reused_projector)
        solved = solve_slice(plan.method, plan.conditions, sinogram, self.observer, _reused_projector)
        if not np.isfinite(solved.image).all():
            raise ArithmeticError("the image is not finite")
        warnings = solved.warnings + plan.overlooked_faults(sinogram)
        return replace(solved, image=plan.finish(solved.image), warnings=warnings)

    def _read_slab(self) -> tuple[Slab, list[SliceSource]]:
        """Uncorrected."""
        raw = self.readings.frames.read()
        slab = self.readings.copied_to(InMemory(raw)).slab(self.plan.preparation.bad_rays)
        of_views = view_checksums(raw, self.readings.frames.stored.dtype)
        checksums = slice_checksums(self.readings, of_views, self.rows, self.plan.row_margin)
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


def _runs_of_neighbours(indices: Sequence[int], longest: int) -> list[range]:
    runs: list[range] = []
    for index in indices:
        if runs and runs[-1].stop == index and len(runs[-1]) < longest:
            runs[-1] = range(runs[-1].start, index + 1)
        else:
            runs.append(range(index, index + 1))
    return runs


def _slab_length(plan: Plan, rows: range, count: int, workers: int) -> int:
    if plan.row_margin and abs(rows.step) > 1:  # the rows between would be read for nothing
        return 1
    if plan.row_margin:  # which is read and mended anew for each slab
        return min(LONGEST_SLAB, -(-count // workers))
    rays = plan.nominal.views * plan.nominal.bins
    return min(LONGEST_SLAB, _RAYS_A_SLAB // rays, count // (_SLABS_A_WORKER * workers))


def solve_slabs(
    readings: Readings,
    rows: range,
    indices: Sequence[int],
    plan: Plan,
    store: SliceStore,
    engine: Engine,
    observer: Observer = Observer(),
    on_progress: Callable[[int], None] | None = None,
) -> Failures:
    """Solve the slices at ``indices`` of the volume that the detector ``rows`` make.

    ``readings`` holds those rows with the plan's margin. ``on_progress`` is told how many of the slices have ended.
    """
    jobs = []
    for run in _runs_of_neighbours(indices, _slab_length(plan, rows, len(indices), engine.workers)):
        own_rows = rows[run.start : run.stop]
        own_readings = readings.around(own_rows, plan.row_margin)
        jobs.append(SlabJob(own_readings, own_rows, run, plan, store, engine.threads, observer))
    failures: Failures = {}
    ended = 0

    def collect(place: int, result: Failures | Exception) -> None:
        nonlocal ended
        run = jobs[place].indices
        failures.update(dict.fromkeys(run, str(result)) if isinstance(result, Exception) else result)
        ended += len(run)
        if on_progress:
            on_progress(ended)

    try:
        engine.run(jobs, collect)
    finally:
        vars(_kept).clear()  # in case this thread was the worker
    return dict(sorted(failures.items()))
