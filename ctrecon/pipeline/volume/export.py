"""From the workspace to the outputs."""

import time
from collections.abc import Sequence
from typing import Any

from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.output.target import Target
from ctrecon.output.value_range import Extremes, extremes_of
from ctrecon.output.zarr_slices import read_chunk
from ctrecon.pipeline.report import describe_corrections
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.time_series import warnings_of_steps
from ctrecon.pipeline.volume.result import VolumeResult, slice_warnings, summarise
from ctrecon.pipeline.volume.run import SolvedRun
from ctrecon.pipeline.writing.delivery import Delivery, SolvedSlices, save_settings
from ctrecon.pipeline.writing.destination import Destination, slice_numbers
from ctrecon.reading.scan import Scan
from ctrecon.runtime.files import remove


def _in_a_row(of_each_step: Sequence[dict[int, Any]], count: int) -> dict[int, Any]:
    """By the places of the slices, where those of a later time step follow the earlier ones."""
    return {step * count + index: entry for step, own in enumerate(of_each_step) for index, entry in own.items()}


def _solved_slices(scan: Scan, runs: Sequence[SolvedRun]) -> SolvedSlices:
    count = len(scan.slices)
    sides = runs[0].plan.region.shape
    chunks = [run.workspace.chunk(index) for run in runs for index in range(count)]

    def read(place: int) -> Array:
        return read_chunk(chunks[place], sides)

    # The marks of earlier releases have none.
    extremes = {
        place: Extremes(*mark["extremes"]) if "extremes" in mark else extremes_of(read(place))
        for place, mark in _in_a_row([run.done for run in runs], count).items()
    }
    shape = (len(runs), count, *sides) if scan.time_steps else (count, *sides)
    return SolvedSlices(shape, read, extremes, chunks, runs[0].workspace.scratch)


def _for_resuming(run: SolvedRun) -> dict[str, Any]:
    return {name: run.manifest[name] for name in ("identity", "tiling")}


def _figures(scan: Scan, runs: Sequence[SolvedRun]) -> dict[str, Any]:
    figures = summarise(_in_a_row([run.done for run in runs], len(scan.slices))) | _for_resuming(runs[0])
    if not scan.time_steps:
        return figures
    steps = [summarise(run.done) | {"corrections": describe_corrections(run.plan)} for run in runs]
    return figures | {"time_steps": steps, "later_steps": [_for_resuming(run) for run in runs[1:]]}


def _is_a_stand_in(target: Target) -> bool:
    """One that an earlier run left for an incomplete volume, and to which the user has added nothing."""
    if target.is_a_picture:
        return is_own_picture(target.path)
    record = target.stored_record()
    if record is None or record["complete"]:
        return False
    return not (target.path.is_dir() and target.format.writer.has_additions(target.path))


def export(
    scan: Scan, request: Request, destination: Destination, runs: Sequence[SolvedRun], started: float
) -> VolumeResult:
    """``runs`` has one for each time step."""
    first = runs[0]
    failed = _in_a_row([run.failed for run in runs], len(scan.slices))
    warnings = warnings_of_steps([run.manifest["warnings"] + slice_warnings(run.done) for run in runs])
    delivery = Delivery(scan, first.plan, request, _solved_slices(scan, runs), destination.targets)
    record = delivery.record(_figures(scan, runs), Notes(first.manifest["assumed"], warnings))

    numbers = slice_numbers(scan, request)
    written = destination.incomplete() if failed else destination
    written.require_replaceable(numbers)  # the user may have put something there since the start
    kept = written.keep_others(scan, numbers)
    delivery.write(record, written.targets)
    outputs = [*written.paths, *save_settings(record, request)]
    if not failed:
        for target in filter(_is_a_stand_in, destination.incomplete().targets):
            for path in target.present():
                remove(path)
        first.workspace.clear()
    solved = sum(run.solved for run in runs)
    record |= {"warnings": record["warnings"] + kept}
    return VolumeResult(outputs, solved, failed, time.perf_counter() - started, record, estimate=first.estimate)
