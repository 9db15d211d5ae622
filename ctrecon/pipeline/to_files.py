"""From an open scan to its files, whether it gives one slice or a volume."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctrecon.formats.sidecar import sidecar_path
from ctrecon.model.errors import InputError
from ctrecon.output.files import FIGURE_SUFFIXES, check_outputs, is_foreign_json
from ctrecon.output.table import ZARR
from ctrecon.output.target import Target
from ctrecon.pipeline.forecast import forecast
from ctrecon.pipeline.reconstruct import reconstruct_scan, slice_report
from ctrecon.pipeline.request import Request, within_limits
from ctrecon.pipeline.settings.portable import portable_settings
from ctrecon.pipeline.settings.provenance import is_made_from, settings_of
from ctrecon.pipeline.steps import StepProgress
from ctrecon.pipeline.volume.api import check_volume_outputs, write_volume
from ctrecon.pipeline.volume.execution import Execution
from ctrecon.pipeline.writing.delivery import Delivery, SolvedSlices, is_written_as_asked, save_settings
from ctrecon.pipeline.writing.destination import Destination, as_a_name, slice_numbers
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import named_files
from ctrecon.runtime.files import folders_made
from ctrecon.runtime.progress import Progress, reporting_to
from ctrecon.simulate.truth import SIMULATED


def default_destination(scan: Scan, request: Request) -> Destination:
    words = [Path(scan.name).stem]
    slices = scan.slices
    if scan.inputs.options.slices is not None:
        words.append(f"slice{slices[0]}" if len(slices) == 1 else f"slices{slices[0]}-{slices[-1]}")
    words.extend(request.method.label.lower().replace("=", "").split())
    if request.solver.roi:
        words.append("roi" + str(request.solver.roi).replace(":", "-").replace(",", "_"))
    if request.solver.segment:
        words.append("segmented")
    stem = as_a_name("_".join(words))
    return Destination.of([f"{stem}.png", f"{stem}.tif"], is_chosen=True)


@dataclass(frozen=True, eq=False)
class FileJob:
    scan: Scan
    request: Request
    named: Destination
    truth: str | None = None
    history: Path | None = None

    def __post_init__(self) -> None:
        if self.is_a_volume and (self.history or self.truth):
            raise InputError("--history and --truth apply to one slice only; choose it with --slices")

    @property
    def is_a_volume(self) -> bool:
        has_a_group = any(target.format is ZARR for target in self.named.targets)
        return len(self.scan.slices) > 1 or bool(self.scan.time_steps) or has_a_group

    @property
    def destination(self) -> Destination:
        return self.named.with_preview() if self.is_a_volume else self.named

    def check(self) -> None:
        """Before any long work."""
        destination = self.destination
        if self.is_a_volume:
            check_volume_outputs(destination, self.scan, self.request)
            return
        destination.check(self.scan, self.request, *named_files(self.truth))
        numbers = slice_numbers(self.scan, self.request)
        for target in destination.targets:
            if not _loses_its_record(target):
                target.require_replaceable(numbers)
        if self.history:
            inputs = [*self.scan.inputs.files, *named_files(self.request.solver.support, self.truth)]
            check_outputs([self.history], FIGURE_SUFFIXES, inputs, "history")
            if self.history.resolve() in map(Path.resolve, destination.paths):
                raise InputError(f"{self.history} is named by both -o and --history; change one")

    def _finished_slice(self) -> dict[str, Any] | None:
        """Its record, if the outputs are those that this run would write, and no input is newer."""
        record = self.named.volumes[0].stored_record()
        if record is None or self.history or not is_made_from(record, self.scan):
            return None
        if record["settings"] != portable_settings(settings_of(self.request), self.scan.inputs.path):
            return None
        if any(record["tuned"].get(name, value) != value for name, value in self.request.kept.for_solving().items()):
            return None
        if not is_written_as_asked(record, self.request, self.named):
            return None
        written = min(path.stat().st_mtime_ns for target in self.named.targets for path in target.present())
        is_current = all(path.stat().st_mtime_ns <= written for path in self.scan.inputs.stamps)
        return record if is_current else None

    def _one_slice(self, on_progress: Progress | None) -> dict[str, Any]:
        scan = self.scan
        request = self.request
        destination = self.destination
        truth = self.truth or (SIMULATED if self.history else None)
        on_step = StepProgress(on_progress, request.method.expected_steps, "steps") if on_progress else None
        with within_limits(request), reporting_to(on_progress):
            result = reconstruct_scan(scan, request, truth, on_step, time.perf_counter())
        delivery = Delivery(scan, result.plan, request, SolvedSlices.of_array(result.image), destination.targets)
        result = result.recorded_by(delivery)
        doubts = destination.keep_others(scan, slice_numbers(scan, request))
        delivery.write(result.record, destination.targets)
        outputs = [*destination.paths, *save_settings(result.record, request)]
        if self.history:
            from ctrecon.output.plots import plot_history

            title = f"{scan.name}, {result.plan.method.label}"
            plot_history(self.history, result.history, result.noise, title, delivery.volume(result.record).record_text)
            outputs.append(self.history)
        for target in filter(_loses_its_record, destination.targets):
            doubts.append(
                f"{target.path} is written without its settings, since {sidecar_path(target.path)} is another "
                "program's file"
            )
        return result.report() | {"outputs": list(map(str, outputs)), "warnings": result.warnings + doubts}

    def rehearse(self, execution: Execution) -> dict[str, Any]:
        """The report of what it would assume and cost. It refuses what the run would refuse."""
        with folders_made(self.named.folders):
            self.check()
            volume = self.destination if self.is_a_volume else None
            _, report = forecast(self.scan, self.request, volume, execution, strict=True)
        return report | {"outputs": []}

    def run(self, execution: Execution) -> tuple[dict[str, Any], list[str]]:
        """The report, and a line for each cause by which slices failed."""
        with folders_made(self.named.folders):
            if self.is_a_volume:
                result = write_volume(self.scan, self.request, self.destination, execution)
                return result.report(), result.failures()
            self.check()
            record = self._finished_slice() if execution.resume else None
            if record is None:
                return self._one_slice(execution.on_progress), []
        outputs = [*self.named.paths, *save_settings(record, self.request)]
        return slice_report(record) | {"written": False, "seconds": 0.0, "outputs": list(map(str, outputs))}, []


def _loses_its_record(target: Target) -> bool:
    """One slice is written all the same, as it was before it had any."""
    return target.format.has_a_sidecar and not target.format.companion and is_foreign_json(sidecar_path(target.path))
