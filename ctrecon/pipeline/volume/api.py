"""`reconstruct_volume`: every slice of a scan, from file to file."""

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ctrecon.model.errors import InputError, MissingFile, warn
from ctrecon.model.geometry import Geometry
from ctrecon.model.keywords import VolumeKeywords
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.planning import draft_plan
from ctrecon.pipeline.request import Request, parse_request, within_limits
from ctrecon.pipeline.settings.provenance import is_made_from
from ctrecon.pipeline.time_series import TimeSeries
from ctrecon.pipeline.volume.execution import Execution, engine_for
from ctrecon.pipeline.volume.export import export
from ctrecon.pipeline.volume.identity import request_as_begun
from ctrecon.pipeline.volume.job import VolumeJob
from ctrecon.pipeline.volume.result import VolumeResult
from ctrecon.pipeline.volume.run import VolumeRun
from ctrecon.pipeline.volume.workspace import FinishedSlices, Workspace
from ctrecon.pipeline.writing.delivery import is_written_as_asked, save_settings
from ctrecon.pipeline.writing.destination import Destination, slice_numbers
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import Source
from ctrecon.runtime.files import folders_made, is_disk_full
from ctrecon.runtime.locks import exclusive
from ctrecon.runtime.progress import Progress, reporting_to
from ctrecon.runtime.text import format_bytes


@contextmanager
def rehearsal(
    draft: Draft, request: Request, destination: Destination, execution: Execution, started: float
) -> Iterator[VolumeJob]:
    """To ask for its cost. It writes nothing."""
    workspace = Workspace.beside(destination.volumes[0].path)
    with engine_for(draft, execution) as engine:
        yield VolumeJob(draft.scan, draft, request, destination, workspace, engine, started)


def check_volume_outputs(destination: Destination, scan: Scan, request: Request) -> None:
    """Under both names that each may get."""
    for named in destination, destination.incomplete():
        named.check(scan, request)
        named.require_replaceable(slice_numbers(scan, request))


def _finished_record(destination: Destination, scan: Scan) -> dict[str, Any] | None:
    """Under a name that ctrecon chose, another input's result is none to go on from."""
    record = destination.volumes[0].stored_record()
    if not (record and record["complete"] and "identity" in record):
        return None
    is_of_another = "source" in record and not is_made_from(record, scan)
    return None if destination.is_chosen and is_of_another else record


def _is_finished(runs: Iterable[VolumeRun], record: dict[str, Any], request: Request, destination: Destination) -> bool:
    """Whether an earlier run, which left this record in the main output, has left nothing to do."""
    for run, earlier in zip(runs, [record, *record.get("later_steps", [])], strict=False):
        run.require_same_as(earlier, destination.volumes[0].path)
    return is_written_as_asked(record, request, destination)


@contextmanager
def _naming_causes(run: VolumeRun) -> Iterator[None]:
    try:
        yield
    except MissingFile as error:
        if run.scan.inputs.touched():
            raise
        raise InputError(
            f"a worker cannot see {run.scan.inputs.files[0]}, which this machine can; "
            "give every worker the input under that path"
        ) from error
    except OSError as error:
        if not is_disk_full(error):
            raise
        folder = run.workspace.folder.parent
        for path in run.destination.paths:
            if error.filename and Path(error.filename).parent == path.parent:
                folder = path.resolve().parent
        cause = f"{os.strerror(error.errno or 0)}, and this volume needs {format_bytes(run.disk_needed(folder))} there"
        raise OSError(error.errno, cause, str(folder)) from error


def _ignore_progress(stage: str, done: int, total: int) -> None:
    pass


def _with_later_steps(first: VolumeRun, series: TimeSeries | None) -> Iterator[VolumeRun]:
    """Each is planned only when its turn has come."""
    yield first
    if series is None:
        return
    for step in range(1, series.count):
        before = FinishedSlices(first.workspace.of_step(step - 1), first.scan.slices, first.shape[1:])
        draft = series.draft_of(step, before)
        yield replace(first, scan=series.scan_of(step), draft=draft, workspace=first.workspace.of_step(step), step=step)


def _claimed_workspace(destination: Destination, resume: bool, held: ExitStack) -> Workspace:
    for path in {target.path.resolve(): target.path for target in destination.volumes}.values():
        held.enter_context(exclusive(path))
    workspace = Workspace.beside(destination.volumes[0].path)
    workspace.require_usable(resume)
    return workspace


def write_volume(scan: Scan, request: Request, destination: Destination, execution: Execution) -> VolumeResult:
    started = time.perf_counter()
    resume = execution.resume
    with within_limits(request), reporting_to(execution.on_progress), ExitStack() as held:
        held.enter_context(folders_made(destination.folders))
        check_volume_outputs(destination, scan, request)
        workspace = _claimed_workspace(destination, resume, held)
        earlier = workspace.manifest() if resume else None
        record = _finished_record(destination, scan) if resume and not earlier else None
        as_begun = request
        if begun := earlier or record:
            place = workspace.folder if earlier else destination.volumes[0].path
            as_begun = request_as_begun(request, begun["identity"], place)

        series = TimeSeries.of(scan, request) if scan.time_steps else None
        draft = series.draft_of(0) if series else draft_plan(scan.remembered(), as_begun)
        engine = held.enter_context(engine_for(draft, execution))
        on_progress = execution.on_progress or _ignore_progress
        first = VolumeRun(
            series.scan_of(0) if series else scan, draft, request, destination, workspace, engine, started, on_progress
        )
        held.enter_context(_naming_causes(first))
        if record and _is_finished(_with_later_steps(first, series), record, request, destination):
            outputs = [*destination.paths, *save_settings(record, request)]
            return VolumeResult(outputs, 0, {}, time.perf_counter() - started, record, written=False)

        solved = []
        for run in _with_later_steps(first, series):
            outcome = run.resumed() if resume else None
            if outcome is None and as_begun is not request:
                as_begun = request
                run = replace(run, draft=draft_plan(draft.scan, request))
            solved.append(outcome or run.complete(run.start_afresh()))
        return export(scan, as_begun, destination, solved, started)


def reconstruct_volume(
    source: Source,
    output: str | Path | Sequence[str | Path],
    geometry: Geometry | None = None,
    *,
    scheduler: Any = None,
    workers: int | None = None,
    resume: bool = False,
    on_progress: Progress | None = None,
    **options: Unpack[VolumeKeywords],
) -> VolumeResult:
    """Reconstruct a stack into files, a slab at a time, so that it need not fit into the memory.

    Parameters
    ----------
    source : array_like, Scan, str or Path
        ``(views, slices, bins)``, or a file or a folder of projections.
    output : str, Path, or a sequence of them
        Each ends in .zarr, .tif, .npy, .mrc, .h5, .nii, .nii.gz or .mhd; or in .png, for a preview. A name such as
        ``slices/s_%04d.tif`` gives a file for each slice, also as .png, .bmp or .dcm.
    geometry : ParallelBeam, FanBeam or ConeBeam, optional
    scheduler : str or distributed.Client, optional
        A Dask cluster, whose workers see the input and the output. Without one, this machine does the work.
    workers : int, optional
        How many slabs this machine solves at once. By default one a core, as far as the memory goes; in a cone, one.
    resume : bool
        Continue an unfinished run, or start one if there is none.
    on_progress : callable, optional
        Called from this thread with the stage, how much is done, and of how much.
    **options
        Those of `reconstruct`.

    Returns
    -------
    VolumeResult
        Check its ``failed``: a failed slice raises only a `ReconstructionWarning`.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(40), bins=80)
    >>> stack = numpy.stack([ctrecon.load_phantom().sinogram(geometry)] * 3, axis=1)
    >>> result = ctrecon.reconstruct_volume(stack, "volume.npy", geometry, workers=1)
    >>> numpy.load("volume.npy").shape, result.failed
    ((3, 80, 80), {})
    """
    destination = Destination.of([output] if isinstance(output, str | Path) else output)
    execution = Execution(scheduler, workers, resume, on_progress)
    request = parse_request(options)
    with within_limits(request):
        scan, request = open_scan(source, geometry, request)
    result = write_volume(scan, request, destination, execution)
    warn([*result.record["warnings"], *result.failures()])
    return result
