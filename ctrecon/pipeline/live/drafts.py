"""The open scan and its plans. What a change of options leaves valid is not computed again."""

import threading
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctrecon.model.settings import OutputOptions, ScanOptions, SolverOptions
from ctrecon.pipeline.calibrating import Calibrated
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.planning import outline_plan
from ctrecon.pipeline.remedies import require_room
from ctrecon.pipeline.request import Request, parse_request
from ctrecon.pipeline.settings.applying import reading_options
from ctrecon.pipeline.time_series import TimeSeries
from ctrecon.pipeline.tuning import tune
from ctrecon.projectors.table import rays_cross_slices
from ctrecon.reading.orbit import with_slices_of
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import scan_from_path
from ctrecon.reading.time_steps import views_of_steps
from ctrecon.runtime.shared_work import SharedResults, in_turn, with_newest

Options = Mapping[str, Any]  # those of the command line

_KEPT_BYTES = 1 << 30
_KEPT_CALIBRATIONS = 4
_SHAPE_A_CALIBRATION = {"upper_bound", "classic"}  # of the solver's options


def key_of(options: Options, left_out: Collection[str] = ()) -> Hashable:
    """The options of the output change no plan and no attenuation."""
    ignored = {*left_out, *OutputOptions.declared()}
    return frozenset((name, value) for name, value in options.items() if value is not None and name not in ignored)


def is_one_block(scan: Scan) -> bool:
    """Its rays cross the slices, so it is calibrated and tuned alike whichever slices are chosen."""
    return rays_cross_slices(with_slices_of(scan, scan.geometry))


def for_scan(draft: Draft, scan: Scan) -> Draft:
    """With the slices that are chosen in ``scan``."""
    return replace(draft, calibrated=replace(draft.calibrated, scan=replace(draft.scan, slices=scan.slices)))


class Drafts:
    """Several threads may use it. ``step`` is the time step, and 0 for any other scan."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._read = SharedResults[tuple[Scan, Scan]](3)
        self._outlines = SharedResults[Draft](6)
        self._tuned = SharedResults[Draft](8)
        self._series = SharedResults[TimeSeries](3)
        self._planning = threading.Lock()
        self._calibrations: dict[Hashable, Calibrated] = {}

    def _read_anew(self, options: ScanOptions, correct: bool) -> tuple[Scan, Scan]:
        scan = scan_from_path(self._path, options, correct=correct)
        return scan, scan.remembered(_KEPT_BYTES)

    def opened(self, options: Options, on_disk: bool = False) -> tuple[Scan, Request]:
        """Unless it is to stay ``on_disk``, the first use of a small scan may read all of it."""
        request = parse_request(options)
        given = request.scan
        reading = reading_options(request.saved, given, self._path, None) if request.saved else given
        reading = replace(reading, slices=None, center=None)
        correct = request.preparation.corrections
        in_its_files, remembered = self._read.get((repr(reading), correct), lambda: self._read_anew(reading, correct))
        chosen = replace(request, scan=ScanOptions(slices=given.slices, center=given.center))
        return open_scan(in_its_files if on_disk else remembered, None, chosen)

    def _outline_anew(self, options: Options, scan: Scan, request: Request) -> Draft:
        key = key_of(options, {*SolverOptions.declared().keys() - _SHAPE_A_CALIBRATION, "slices"})
        if not is_one_block(scan):
            key = key, scan.slices, request.method.couples_slices, request.solver.two_level
        with in_turn(self._planning):
            draft = outline_plan(views_of_steps(scan, 0), replace(request, preprocessed=self._calibrations.get(key)))
            self._calibrations = with_newest(self._calibrations, key, draft.calibrated, _KEPT_CALIBRATIONS)
        return draft

    def outline(self, options: Options, holds_its_rays: bool = False) -> Draft:
        """Not yet tuned, and it need not fit into the memory. Of a time series, that of the first step."""
        scan, request = self.opened(options)
        request = replace(request, holds_its_rays=holds_its_rays)
        planned = scan.whole() if is_one_block(scan) else scan
        key = key_of(options, ("p", "strength", "slices")), planned.slices, holds_its_rays
        draft = self._outlines.get(key, lambda: self._outline_anew(options, planned, request))
        return for_scan(replace(draft, plan=replace(draft.plan, solver=request.solver)), scan)

    def _of_a_step(self, options: Options, step: int, holds_its_rays: bool) -> Draft:
        scan, request = self.opened(options)
        request = replace(request, holds_its_rays=holds_its_rays)
        key = key_of(options), holds_its_rays
        series = self._series.get(key, lambda: TimeSeries.of(scan, request))
        return self._tuned.get((key, step), lambda: series.draft_of(step, {}))

    def planned(self, options: Options, step: int, holds_its_rays: bool = False) -> Draft:
        """Calibrated. If its plan has a ``start``, that is empty, and the step before should fill it."""
        scan, _ = self.opened(options)
        if scan.time_steps:
            return self._of_a_step(options, step, holds_its_rays)
        return self.outline(options, holds_its_rays)

    def tuned(self, options: Options, step: int, holds_its_rays: bool = False) -> Draft:
        """As `reconstruct` would have it. What that would refuse is refused."""
        draft = self.planned(options, step, holds_its_rays)
        scan = draft.scan
        plan = draft.plan
        plan.geometry.require_source_outside(replace(plan.grid, slices=scan.all_slices))
        require_room(plan, scan.slices)
        if draft.is_tuned:
            return draft
        key = key_of(options, ("slices",) if is_one_block(scan) else ()), holds_its_rays
        return for_scan(self._tuned.get(key, lambda: tune(draft)), scan)
