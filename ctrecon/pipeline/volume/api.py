"""`reconstruct_volume`: every slice of a scan, from file to file."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Unpack

from ctrecon.model.errors import InputError, require_count
from ctrecon.model.geometry import Geometry
from ctrecon.model.keywords import VolumeKeywords
from ctrecon.output.files import VOLUME_SUFFIXES, check_outputs
from ctrecon.pipeline.planning import draft_plan
from ctrecon.pipeline.request import parse_request
from ctrecon.pipeline.volume import export
from ctrecon.pipeline.volume.result import VolumeResult
from ctrecon.pipeline.volume.run import Progress, VolumeRun
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.runtime.engines import Engine, cluster, local
from ctrecon.runtime.files import suffix
from ctrecon.runtime.memory import available_memory
from ctrecon.runtime.threads import thread_count, use_threads
from ctrecon.survey.sources import Source, as_scan, named_files

_WORKER_BYTES = 2e8  # Python and the libraries


def _local_engine(slice_bytes: float, slices: int, workers: int | None) -> AbstractContextManager[Engine]:
    """A slice a core scales better than threads within a slice, as far as the memory goes."""
    cores = thread_count()
    room_for = max(1, int(available_memory() // (slice_bytes + _WORKER_BYTES)))
    workers = min(workers or cores, cores, slices, room_for)
    return local(workers, cores // workers)


def _ignore_progress(stage: str, done: int, total: int) -> None:
    pass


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
    geometry : ParallelBeam or FanBeam, optional
    scheduler : str or distributed.Client, optional
        A Dask cluster, whose workers see the input and the output. Without one, this machine does the work.
    workers : int, optional
        How many slices this machine solves at once. By default one a core, as far as the memory goes.
    resume : bool
        Continue an unfinished run, or start one if there is none.
    on_progress : callable, optional
        Called from this thread with the stage, how much is done, and of how much.
    **options
        Those of `reconstruct`.

    Returns
    -------
    VolumeResult
        Check its ``failed``: a failed slice raises nothing.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(40), bins=80)
    >>> stack = numpy.stack([ctrecon.load_phantom().sinogram(geometry)] * 3, axis=1)
    >>> result = ctrecon.reconstruct_volume(stack, "volume.npy", geometry, workers=1)
    >>> numpy.load("volume.npy").shape, result.failed
    ((3, 80, 80), {})
    """
    started = time.perf_counter()
    request = parse_request(options)
    names = [output] if isinstance(output, str | Path) else output
    outputs = [Path(name) for name in names]
    require_count("the number of outputs", len(outputs))
    if workers is not None:
        require_count("--workers", workers)
    with use_threads(request.solver.threads):
        scan = as_scan(source, geometry, request.scan)
        check_outputs(outputs, VOLUME_SUFFIXES, [*scan.files, *named_files(request.solver.support)])
        for path in outputs:
            export.require_replaceable(path)
        main = next((path for path in outputs if suffix(path) != ".png"), outputs[0])
        workspace = Workspace.beside(main)
        manifest = workspace.manifest()
        if manifest and not resume and workspace.done(manifest["size"]):
            raise InputError(f"{workspace.folder.name} holds an unfinished volume; add --resume, or delete it")
        draft = draft_plan(scan, request)
        engines = cluster(scheduler) if scheduler else _local_engine(draft.plan.slice_bytes, len(scan.slices), workers)
        with engines as engine:
            run = VolumeRun(scan, draft, outputs, workspace, engine, on_progress or _ignore_progress, started)
            if resume and manifest:
                run.require_same_as(manifest, workspace.folder)
                return run.complete(manifest)
            record = export.stored_record(main) if resume else None
            if record:
                run.require_same_as(record, main)
                if all(path.exists() for path in outputs):
                    return VolumeResult(outputs, 0, {}, time.perf_counter() - started, record)
            return run.complete(run.start_afresh())
