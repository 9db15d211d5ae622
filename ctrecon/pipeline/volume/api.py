"""`reconstruct_volume`: every slice of a scan, from file to file."""

import multiprocessing
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ctrecon.model.errors import InputError, MissingFile, refusal, require_count, warn
from ctrecon.model.geometry import Geometry
from ctrecon.model.keywords import VolumeKeywords
from ctrecon.model.messages import Setting
from ctrecon.output.files import VOLUME_SUFFIXES, check_outputs
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.memory_needs import least_bytes
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import draft_plan
from ctrecon.pipeline.request import Request, parse_request, within_limits
from ctrecon.pipeline.volume import export
from ctrecon.pipeline.volume.identity import request_as_begun
from ctrecon.pipeline.volume.job import VolumeJob
from ctrecon.pipeline.volume.result import VolumeResult
from ctrecon.pipeline.volume.run import VolumeRun
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.reading.sources import Source, named_files
from ctrecon.runtime.engines import Engine, cluster, local
from ctrecon.runtime.files import is_disk_full, suffix
from ctrecon.runtime.locks import exclusive
from ctrecon.runtime.memory import memory_for_work
from ctrecon.runtime.progress import Progress, reporting_to
from ctrecon.runtime.text import format_bytes
from ctrecon.runtime.threads import core_count, thread_count


def _local_share(plan: Plan, slices: range, workers: int | None, threads: int | None) -> tuple[int, int]:
    """The workers, and each one's threads. A slice a core scales better than threads, as far as the memory goes."""
    cores = min(core_count(), threads or core_count())
    workers = workers or min(cores, plan.reach.useful_workers(slices))
    workers = min(workers, core_count(), len(slices))
    while workers > 1 and memory_for_work(workers) < least_bytes(plan, slices):
        workers -= 1
    if multiprocessing.current_process().daemon:  # such as a Pool's, which may have no children
        workers = 1
    return workers, max(1, min(thread_count(), cores // workers))


def _engine(draft: Draft, scheduler: Any, workers: int | None) -> AbstractContextManager[Engine]:
    if scheduler:
        return cluster(scheduler)
    return local(*_local_share(draft.plan, draft.scan.slices, workers, draft.plan.solver.threads))


@contextmanager
def rehearsal(
    draft: Draft, outputs: list[Path], scheduler: Any, workers: int | None, started: float
) -> Iterator[VolumeJob]:
    """To ask for its cost. It writes nothing."""
    with _engine(draft, scheduler, workers) as engine:
        yield VolumeJob(draft.scan, draft, outputs, Workspace.beside(_volumes_among(outputs)[0]), engine, started)


def _volumes_among(outputs: list[Path]) -> list[Path]:
    return [path for path in outputs if suffix(path) != ".png"] or outputs[:1]


def check_volume_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Under both names that each may get."""
    for path in [*outputs, *map(export.incomplete_name, outputs)]:
        check_outputs([path], VOLUME_SUFFIXES, inputs)
        export.require_replaceable(path)


def _is_finished(run: VolumeRun, record: dict[str, Any], main: Path) -> bool:
    """Whether an earlier run, which left this record in the main output, has left nothing to do."""
    run.require_same_as(record, main)
    return all(
        path.exists() if suffix(path) == ".png" else export.stored_record(path) == record for path in run.outputs
    )


def _resumed(
    run: VolumeRun, main: Path, manifest: dict[str, Any] | None, record: dict[str, Any] | None
) -> VolumeResult | None:
    """None if the volume must be begun afresh."""
    if manifest:
        run = run.as_chosen_in(manifest)
        current = run.take_up(manifest)
        return None if current is None else run.complete(current)
    if record and _is_finished(run, record, main):
        return VolumeResult(run.outputs, 0, {}, time.perf_counter() - run.started, record, written=False)
    return None


def _finished_record(main: Path) -> dict[str, Any] | None:
    record = export.stored_record(main)
    return record if record and record["complete"] else None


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
        if error.filename and Path(error.filename) in run.outputs:
            folder = Path(error.filename).resolve().parent
        cause = f"{os.strerror(error.errno or 0)}, and this volume needs {format_bytes(run.disk_needed(folder))} there"
        raise OSError(error.errno, cause, str(folder)) from error


def _ignore_progress(stage: str, done: int, total: int) -> None:
    pass


def write_volume(
    source: Source,
    geometry: Geometry | None,
    request: Request,
    outputs: list[Path],
    scheduler: Any,
    workers: int | None,
    resume: bool,
    on_progress: Progress | None,
) -> VolumeResult:
    started = time.perf_counter()
    require_count("the number of outputs", len(outputs))
    if workers is not None:
        require_count(Setting("workers"), workers)
    with within_limits(request), reporting_to(on_progress), ExitStack() as held:
        scan, request = open_scan(source, geometry, request)
        check_volume_outputs(outputs, [*scan.inputs.files, *named_files(request.solver.support)])
        volumes = _volumes_among(outputs)
        for path in {path.resolve(): path for path in volumes}.values():
            held.enter_context(exclusive(path))
        workspace = Workspace.beside(volumes[0])
        workspace.require_free()
        earlier = workspace.manifest()
        if earlier and not resume and workspace.holds_work(earlier):
            raise refusal(
                "{} holds an unfinished volume; add {resume}, or delete it", workspace.folder.name, resume=True
            )
        record = _finished_record(volumes[0]) if resume and not earlier else None
        begun = (earlier or record) if resume else None
        as_begun = request
        if begun:
            as_begun = request_as_begun(request, begun["identity"], workspace.folder if earlier else volumes[0])
        draft = draft_plan(scan.remembered(), as_begun)
        engine = held.enter_context(_engine(draft, scheduler, workers))
        run = VolumeRun(scan, draft, outputs, workspace, engine, started, on_progress or _ignore_progress)
        with _naming_causes(run):
            result = _resumed(run, volumes[0], earlier, record) if begun else None
            if result is None:
                if as_begun is not request:
                    run = replace(run, draft=draft_plan(draft.scan, request))
                result = run.complete(run.start_afresh())
    return result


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
        Each ends in .zarr, .tif or .npy; or in .png, for a preview.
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
    outputs = [Path(name) for name in ([output] if isinstance(output, str | Path) else output)]
    result = write_volume(source, geometry, parse_request(options), outputs, scheduler, workers, resume, on_progress)
    warn([*result.record["warnings"], *result.failures()])
    return result
