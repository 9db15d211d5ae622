"""One slice in three stages: coarse, by FBP, and as `reconstruct` gives it."""

import threading
from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.methods.table import BASELINE
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.grid import Region
from ctrecon.model.settings import SolverOptions
from ctrecon.pipeline.blocks import read_blocks
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.live.coarse import SLOW_CORRECTIONS, CoarseCopy, is_slow_to_show, with_center
from ctrecon.pipeline.live.drafts import Drafts, Options, for_scan, key_of
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.pipeline.remedies import require_room
from ctrecon.pipeline.request import options_for
from ctrecon.pipeline.solving import Solved, finished_slice, solve_block, solve_streamed
from ctrecon.pipeline.streaming import ConeSlab, with_smooth_part
from ctrecon.reading.time_steps import views_of_steps
from ctrecon.runtime.cancelling import checkpoint
from ctrecon.runtime.memory import release_memory
from ctrecon.runtime.shared_work import SharedResults, in_turn, with_newest
from ctrecon.solvers.driver import Observer
from ctrecon.solvers.stopping import Step

_KEPT_SLICES = 8


@dataclass(frozen=True, eq=False)
class Image:
    """Some or all of a slice that has ``size`` pixels a side. A coarse one has fewer values than that."""

    values: Array
    size: int
    pixel_size: float
    region: Region | None = None

    @classmethod
    def of(cls, values: Array, plan: Plan) -> "Image":
        return cls(values, plan.grid.size, plan.grid.pixel_size, plan.region if plan.solver.roi else None)


@dataclass(frozen=True, eq=False)
class LiveSlice:
    draft: Draft
    solved: Solved
    residual: Array | None  # of its sinogram; None unless all its rays were in memory

    @property
    def image(self) -> Image:
        return Image.of(self.solved.image, self.draft.plan)


Watcher = Callable[[int, Callable[[], Image]], None]  # the iteration, and a function that makes its image


def _solve(draft: Draft, observer: Observer = Observer(), with_residual: bool = False) -> LiveSlice:
    slices = draft.scan.slices
    index = slices[0]
    readings = draft.readings_for(slices)
    plan = with_smooth_part(draft.plan, draft.scan.detector, slices)
    if plan.streams and plan.is_direct:
        slab = ConeSlab(readings, slices, plan)
        solved = finished_slice(solve_streamed(slab), slab.slices.index(index), slab.witness.warnings[:1], plan)
        return LiveSlice(draft, solved, None)
    blocks = read_blocks(readings, slices, plan)
    if not blocks:
        raise InputError(NO_USABLE_RAY)
    (block,) = blocks
    whole = solve_block(block, plan, observer)
    solved = finished_slice(whole, block.place(index), block.doubts(index, plan), plan)
    residual = block.residual(whole.image, index).astype(np.float32) if with_residual else None
    # The image is a view of the block's volume, which would be kept with it.
    return LiveSlice(draft, replace(solved, image=solved.image.copy()), residual)


def corrected_sinogram(draft: Draft) -> Array:
    """Of the slice's row. Off the circle no row belongs to a slice, and the middle one stands for all."""
    plan = draft.plan
    detector = draft.scan.detector
    row = draft.scan.slices[0] if draft.scan.layout is None else len(detector.rows) // 2
    rows = range(row, row + 1)
    projections, _ = plan.corrected(detector.around(rows, plan.preprocessing.margin), rows)
    return projections.values[:, 0].astype(np.float32)


def _for_fbp(options: Options) -> dict[str, object]:
    """Of the whole slice."""
    kept = {name: value for name, value in options.items() if name not in ("p", "strength", "roi", "segment")}
    return options_for(kept, {"method": BASELINE.name})


class LiveSlices:
    """The ``options`` choose one slice. Several threads may use it."""

    def __init__(self, drafts: Drafts) -> None:
        self._drafts = drafts
        self._coarse = SharedResults[CoarseCopy](3)
        self._rough = SharedResults[Draft](3)
        self._previews = SharedResults[Image](_KEPT_SLICES)
        self._solved: dict[Hashable, LiveSlice] = {}
        self._solving = threading.Lock()

    def _stated_center(self, options: Options) -> float | None:
        scan, request = self._drafts.opened(options)
        return scan.geometry.center if isinstance(request.scan.center, float) else None

    def _general(self, options: Options) -> Options:
        """Those of the `rough_draft`."""
        return _for_fbp(options if self._stated_center(options) is None else {**options, "center": None})

    def coarse(self, options: Options, step: int) -> Image | None:
        """None if `preview` is about as quick."""
        plain = {name: value for name, value in options.items() if name not in ("center", "phase", "propagation")}
        scan, request = self._drafts.opened(plain | {"energy": None}, on_disk=True)
        is_calibrated = self._rough.has((key_of(self._general(options), ["slices"]), step))
        is_slow = is_slow_to_show(scan) or (scan.is_large and not is_calibrated)
        if not is_slow or self._previews.has((key_of(_for_fbp(options)), step)):
            return None
        key = key_of(plain, {*SolverOptions.declared(), *SLOW_CORRECTIONS, "slices"}), step
        copy = self._coarse.get(key, lambda: CoarseCopy.of(views_of_steps(scan, step), request.preparation))
        draft = copy.draft_for(scan, self._stated_center(options))
        grid = draft.plan.grid
        return Image(_solve(draft).solved.image, copy.size, grid.pixel_size * grid.size / copy.size)

    def rough_draft(self, options: Options, step: int) -> Draft:
        """One for FBP, with what was found for an earlier slice and centre."""
        center = self._stated_center(options)
        general = self._general(options)
        draft = self._rough.get((key_of(general, ["slices"]), step), lambda: self._drafts.planned(general, step))
        hurried = replace(draft.plan.preprocessing, hurried=True)
        draft = replace(draft, plan=replace(draft.plan, preprocessing=hurried))
        draft = for_scan(draft, self._drafts.opened(options)[0])
        return draft if center is None else with_center(draft, center)

    def _preview_anew(self, options: Options, step: int) -> Image:
        draft = self.rough_draft(options, step)
        require_room(draft.plan, draft.scan.slices)
        return _solve(draft).image

    def preview(self, options: Options, step: int) -> Image:
        """By FBP, with all pixels."""
        return self._previews.get((key_of(_for_fbp(options)), step), lambda: self._preview_anew(options, step))

    def known(self, options: Options, step: int, holds_its_rays: bool) -> LiveSlice | None:
        """What `solve` gave a short while ago."""
        return self._solved.get((key_of(options), step, holds_its_rays))

    def _started(self, draft: Draft, options: Options, step: int, holds_its_rays: bool) -> Draft:
        """From the time step before, where `reconstruct` would start from that."""
        if draft.plan.start is None or not step:
            return draft
        known = (earlier for earlier in reversed(range(step)) if self.known(options, earlier, holds_its_rays))
        for earlier in range(next(known, 0), step):
            before = self.known(options, earlier, holds_its_rays) or self.solve(options, earlier, holds_its_rays)
        return replace(draft, plan=replace(draft.plan, start={draft.scan.slices[0]: before.solved.image}))

    def solve(self, options: Options, step: int, holds_its_rays: bool, watch: Watcher | None = None) -> LiveSlice:
        """The image is that of `reconstruct`. A large scan has a residual only if it ``holds_its_rays``."""
        draft = self._started(self._drafts.tuned(options, step, holds_its_rays), options, step, holds_its_rays)
        plan = draft.plan

        def on_iterate(iterate: Step, image: Callable[[], Array]) -> None:
            checkpoint()
            if watch:
                watch(iterate.iteration, lambda: Image.of(plan.finish(image()), plan))

        with_residual = holds_its_rays or not (plan.is_large or plan.solver.roi)
        # Each has planned as if all the free memory were its own.
        with in_turn(self._solving) if plan.is_large else nullcontext():
            made = _solve(draft, Observer(on_iterate=on_iterate), with_residual)
        release_memory()
        self._solved = with_newest(self._solved, (key_of(options), step, holds_its_rays), made, _KEPT_SLICES)
        return made
