"""`batch`: the same options on many scans, of which some may fail."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from ctrecon.model.errors import InputError, cause_of, require_count, warn
from ctrecon.model.keywords import VolumeKeywords
from ctrecon.model.messages import Message, joined
from ctrecon.output.files import Protected
from ctrecon.pipeline.batches.names import check_templates, destination_for, require_distinct
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.request import Request, parse_request, within_limits
from ctrecon.pipeline.to_files import FileJob, default_destination
from ctrecon.pipeline.volume.execution import Execution
from ctrecon.pipeline.volume.workspace import Workspace
from ctrecon.pipeline.writing.destination import slice_numbers
from ctrecon.runtime.engines import cluster
from ctrecon.runtime.files import folders_made, os_cause
from ctrecon.runtime.memory import release_memory
from ctrecon.runtime.progress import Progress
from ctrecon.runtime.text import brief, counted

logger = logging.getLogger("ctrecon")


@dataclass(frozen=True, repr=False)
class BatchResult:
    """What `batch` returns.

    Attributes
    ----------
    scans : list of dict
        The report of each, in the order given, with its path under ``scan``. One that failed has an ``error``.
    warnings : list of str
        About the batch as a whole.

    Examples
    --------
    >>> import ctrecon, warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     result = ctrecon.batch(["lost.npy"], "{name}.tif")
    >>> list(result.failed)
    ['lost.npy']
    """

    scans: list[dict[str, Any]]
    warnings: list[str]

    def __repr__(self) -> str:
        return brief(self, counted(len(self.scans), "scan"), f"{len(self.failed)} failed" if self.failed else "")

    @property
    def failed(self) -> dict[str, str]:
        """The cause for each scan that failed, by its path."""
        return {report["scan"]: report["error"] for report in self.scans if "error" in report}

    def doubts(self) -> list[str]:
        """Every scan's warnings under its name, and then the batch's."""
        own = [Message("{}: {}", report["scan"], line) for report in self.scans for line in report["warnings"]]
        return [*own, *self.warnings]

    def failures(self) -> list[str]:
        """One line for each scan that failed."""
        return [Message("{} failed: {}", path, cause) for path, cause in self.failed.items()]

    def report(self) -> dict[str, Any]:
        """As plain values, as ``--json`` prints them."""
        return {"scans": self.scans, "warnings": self.warnings}


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return cause_of(error)
    if isinstance(error, OSError):
        return os_cause(error)
    return f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Batch:
    scans: Sequence[Path]
    templates: Sequence[str]  # none for the names that `reconstruct` would choose
    request: Request
    execution: Execution

    def _job(self, path: Path, request: Request) -> FileJob:
        with within_limits(request):
            scan, request = open_scan(path, None, request)
        destination = destination_for(path, self.templates) if self.templates else default_destination(scan, request)
        return FileJob(scan, request, destination)

    def _check_outputs(self, job: FileJob) -> None:
        job.check()
        if job.is_a_volume:
            Workspace.beside(job.destination.volumes[0].path).require_usable(self.execution.resume)

    def _checked(self) -> dict[Path, str]:
        """Refuses a fault in the outputs. Returns the cause for each scan that cannot be read.

        The scans are not kept open, since each holds its flats.
        """
        unreadable = {}
        inputs = list(self.scans)
        planned = []
        for path in self.scans:
            try:
                job = self._job(path, self.request)
            except Exception as error:
                unreadable[path] = _cause(error)
                continue
            self._check_outputs(job)
            inputs += job.scan.inputs.files
            planned.append((path, job.destination, slice_numbers(job.scan, job.request)))
        require_distinct([(path, destination.files(numbers)) for path, destination, numbers in planned])
        protected = Protected(inputs)
        for _, destination, numbers in planned:
            destination.check_places(numbers, protected)
        return unreadable

    def _report_of(self, path: Path, request: Request, execution: Execution, dry_run: bool) -> dict[str, Any]:
        try:
            job = self._job(path, request)
            report, failures = (job.rehearse(execution), []) if dry_run else job.run(execution)
        except Exception as error:  # whatever it is, the other scans should not wait for the morning
            return {"error": _cause(error)}
        finally:
            release_memory()
        # One slice has its error against a truth under that name.
        report = {name: value for name, value in report.items() if name != "error"}
        return report | {"error": joined(failures, "; ")} if failures else report

    def run(self, dry_run: bool = False) -> BatchResult:
        require_count("the number of scans", len(self.scans))
        check_templates(self.templates)
        named = [(path, destination_for(path, self.templates)) for path in self.scans if self.templates]
        require_distinct([(path, destination.paths) for path, destination in named])
        request = self.request
        execution = self.execution
        reports = []
        with ExitStack() as held:
            held.enter_context(folders_made(path.parent for _, destination in named for path in destination.paths))
            unreadable = self._checked()
            if execution.scheduler:
                execution = replace(execution, scheduler=held.enter_context(cluster(execution.scheduler)).client)
            for path, cause in unreadable.items():
                logger.info(Message("{} is left out: {}", path, cause))
            for place, path in enumerate(self.scans, 1):
                report: dict[str, Any] = {"error": unreadable.get(path)}
                if path not in unreadable:
                    logger.info("Scan %d of %d: %s", place, len(self.scans), path)
                    report = self._report_of(path, request, execution, dry_run)
                reports.append({"scan": str(path), "outputs": [], "warnings": [], **report})
                if "error" not in report:
                    request = replace(request, save_to=None)
        return BatchResult(reports, _unlike_ranges(reports))


def _unlike_ranges(reports: list[dict[str, Any]]) -> list[str]:
    ranges = {tuple(report["range"]) for report in reports if report.get("grey", {}).get("bits")}
    if len(ranges) < 2:
        return []
    return [
        Message(
            "Each scan has its own grey range, so their integer values cannot be compared; give {range} or {settings}"
        )
    ]


def batch(
    scans: Sequence[str | Path],
    output: str | Path | Sequence[str | Path],
    *,
    scheduler: Any = None,
    workers: int | None = None,
    resume: bool = False,
    on_progress: Progress | None = None,
    **options: Unpack[VolumeKeywords],
) -> BatchResult:
    """Reconstruct several scans into files, with the same options. A scan that fails does not stop the others.

    Parameters
    ----------
    scans : sequence of str or Path
        Files, or folders of projections.
    output : str, Path, or a sequence of them
        As for `reconstruct_volume`, with ``{name}`` for each scan's name and ``{folder}`` for that of the folder that
        it lies in. Missing folders are made.
    scheduler, workers, on_progress
        As for `reconstruct_volume`.
    resume : bool
        Skip the scans that are done, and continue one that is unfinished.
    **options
        Those of `reconstruct`, such as ``settings="tuned.toml"`` and ``bits=16``.

    Returns
    -------
    BatchResult
        Check its ``failed``: a failed scan raises only a `ReconstructionWarning`.

    Raises
    ------
    InputError
        Before any work, if an option or an output's name is at fault.

    Examples
    --------
    >>> import ctrecon, numpy
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(60), bins=80)
    >>> for name in "shepp-logan", "sparse":
    ...     numpy.save(name, ctrecon.load_phantom(name).sinogram(geometry))
    >>> result = ctrecon.batch(["shepp-logan.npy", "sparse.npy"], "out/{name}.tif", bits=16, range=(0, 1))
    >>> len(result.scans), result.failed
    (2, {})
    """
    paths = [Path(name) for name in ([scans] if isinstance(scans, str | Path) else scans)]
    templates = [str(name) for name in ([output] if isinstance(output, str | Path) else output)]
    execution = Execution(scheduler, workers, resume, on_progress)
    result = Batch(paths, templates, parse_request(options), execution).run()
    warn([*result.doubts(), *result.failures()])
    return result
