"""A scan that stays open, while one slice of it is solved again and again with other options."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.methods.table import BASELINE
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.settings import ScanOptions
from ctrecon.pipeline.blocks import block_about
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import draft_plan
from ctrecon.pipeline.request import options_for, parse_request
from ctrecon.pipeline.solving import finished_slice, solve_block
from ctrecon.pipeline.switches import switches
from ctrecon.pipeline.tuning import tune
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import as_scan, scan_from_path
from ctrecon.runtime.cancelling import cancelled_by, checkpoint
from ctrecon.runtime.memory import use_memory
from ctrecon.solvers.driver import Observer
from ctrecon.solvers.stopping import Step

Options = Mapping[str, Any]
Watcher = Callable[[int, Callable[[], Array]], None]  # the step, and a function that makes its image
_Key = tuple[tuple[str, Any], ...]

_REMEMBERED_SLICES = 8
_KEPT_BYTES = 1 << 30


@dataclass(frozen=True, eq=False)
class LiveSlice:
    image: Array
    sinogram: Array  # as it was fitted
    axis_bin: float  # in that sinogram
    pixel_size: float
    residual: Array | None = None
    report: dict[str, Any] = field(default_factory=dict)


def _key(options: Options, *left_out: str) -> _Key:
    return tuple(sorted((name, value) for name, value in options.items() if value is not None and name not in left_out))


def _live_slice(plan: Plan, image: Array, sinogram: Array) -> LiveSlice:
    return LiveSlice(image, sinogram.astype(np.float32), plan.geometry.center, plan.grid.pixel_size)


class LiveScan:
    """Its options are those of the command line. Several threads may use it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._opened = lru_cache(2)(self._open)
        self._drafted = lru_cache(4)(self._draft)
        self._rough_drafts: dict[_Key, Draft] = {}
        self._solved: dict[_Key, LiveSlice] = {}

    def _open(self, options: ScanOptions, correct: bool) -> Scan:
        return scan_from_path(self._path, options, correct=correct).remembered(_KEPT_BYTES)

    def scan(self, options: Options) -> Scan:
        request = parse_request(options)
        correct = request.preparation.corrections
        with self._lock, cancelled_by(None):
            whole = self._opened(replace(request.scan, slices=None, center=None), correct)
        return as_scan(whole, None, ScanOptions(slices=request.scan.slices, center=request.scan.center), correct)

    def _draft(self, key: _Key) -> Draft:
        request = replace(parse_request(dict(key)), holds_its_rays=True)
        with use_memory(request.solver.memory_bytes):
            return draft_plan(self.scan(dict(key)), request)

    def _rough_draft(self, options: Options) -> Draft:
        """One for FBP, that serves every slice and centre."""
        grid_and_faults = {name: value for name, value in options.items() if name not in ("center", "segment")}
        options = options_for(grid_and_faults, {"method": BASELINE.name})
        key = _key(options, "slices", "p", "strength")
        with self._lock, cancelled_by(None):
            if key not in self._rough_drafts:
                self._rough_drafts = dict(list(self._rough_drafts.items())[-1:])
                self._rough_drafts[key] = self._draft(_key(options))
            return self._rough_drafts[key]

    def first_look(self, options: Options) -> LiveSlice:
        """By FBP, with what was found for an earlier slice."""
        scan = self.scan(options)
        draft = self._rough_draft(options)
        plan = replace(draft.plan, preprocessing=replace(draft.plan.preprocessing, hurried=True))
        if isinstance(parse_request(options).scan.center, float):
            plan = replace(plan, geometry=plan.geometry.changed(center=scan.geometry.center))
        checkpoint()
        index = scan.slices[0]
        block = block_about(index, scan.slices, replace(draft, plan=plan))
        return _live_slice(plan, plan.finish(solve_block(block, plan).image[block.place(index)]), block.sinogram(index))

    def known(self, options: Options) -> LiveSlice | None:
        """What `solve` gave a short while ago."""
        return self._solved.get(_key(options))

    def solve(self, options: Options, watch: Watcher) -> LiveSlice:
        """The image is that of `reconstruct`."""
        started = time.perf_counter()
        scan = self.scan(options)
        draft = self._drafted(_key(options, "p", "strength"))
        draft = tune(replace(draft, plan=replace(draft.plan, solver=parse_request(options).solver)))
        plan = draft.plan

        def on_iterate(step: Step, image: Callable[[], Array]) -> None:
            checkpoint()
            watch(step.iteration, lambda: plan.finish(image()))

        index = scan.slices[0]
        block = block_about(index, scan.slices, draft)
        whole = solve_block(block, plan, Observer(on_iterate=on_iterate))
        solved = finished_slice(whole, block.place(index), block.doubts(index, plan), plan)
        notes = draft.notes + scan.inputs.change_notes() + Notes(warnings=solved.warnings)
        report = {
            "label": plan.method.label,
            "outcome": solved.stop.outcome(solved.iterations),
            "residual": solved.residual,
            "noise": solved.noise,
            "center": plan.center,
            "seconds": time.perf_counter() - started,
            "corrections": switches(draft),
            "assumed": notes.assumed,
            "warnings": notes.warnings,
        }
        result = _live_slice(plan, solved.image, block.sinogram(index))
        result = replace(result, residual=block.residual(whole.image, index).astype(np.float32), report=report)
        self._solved = dict([*self._solved.items(), (_key(options), result)][-_REMEMBERED_SLICES:])
        return result
