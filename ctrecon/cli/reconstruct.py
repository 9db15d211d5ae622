"""``ctrecon reconstruct``."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctrecon.cli.console import PREPARING, present, progress, tell
from ctrecon.cli.info import plan_summary
from ctrecon.cli.options import (
    EVERYDAY,
    AsJson,
    DryRun,
    Resume,
    ScanPath,
    Scheduler,
    Truth,
    Workers,
    output_option,
    with_shared,
)
from ctrecon.model.messages import as_flags
from ctrecon.output.files import FIGURE_SUFFIXES
from ctrecon.runtime.files import suffix, with_tail
from ctrecon.runtime.text import counted

if TYPE_CHECKING:
    from ctrecon.pipeline.request import Request
    from ctrecon.pipeline.to_files import FileJob
    from ctrecon.reading.scan import Scan

EXAMPLES = ("ctrecon reconstruct --p 1.2 sinogram.npy", "ctrecon reconstruct my-scan/ --method auto -o volume.zarr")
_AUTO = "auto"


def complete_history_flag(arguments: list[str]) -> list[str]:
    """``--history`` may stand without a file name, which typer cannot express."""
    completed = []
    for word, following in pairwise([*arguments, ""]):
        stands_alone = word == "--history" and suffix(Path(following)) not in FIGURE_SUFFIXES
        completed.append(f"--history={_AUTO}" if stands_alone else word)
    return completed


def _summary(report: dict[str, Any], label: str, is_smoothed: bool) -> list[str]:
    from ctrecon.pipeline.fit_summary import fit_in_words
    from ctrecon.solvers.stopping import Stop

    if not report.get("written", True):
        return []
    width, height = (stop - start for start, stop in report.get("roi") or [(0, report["size"])] * 2)
    made = f"{width} x {height} pixels"
    if "shape" in report:
        made = f"{counted(report['shape'][-3], 'slice')} of {made}"
    if "time_steps" in report:
        made = f"{counted(report['shape'][0], 'time step')} of {made}"
    lines = [f"Reconstructed {made} by {label} in {report['seconds']:.2f} s."]
    if "shape" in report and report["solved"] < math.prod(report["shape"][:-2]):
        lines.append(f"This run solved {report['solved']} of the slices.")
    if report["stop"] is not None:
        subject = "The image"
        if "shape" in report:
            subject = "The volume" if report["stop"] == Stop.DIRECT else "The slowest slice"
        outcome = Stop(report["stop"]).outcome(report["iterations"])
        error = "" if report.get("error") is None else f" Its relative error to the truth is {report['error']:.4f}."
        fit = fit_in_words(
            report["residual"],
            report["noise"],
            is_direct=report["stop"] == Stop.DIRECT,
            is_smoothed=is_smoothed,
            has_warnings=bool(report["warnings"]),
        )
        lines += [f"{subject} {outcome}.{error}", fit]
    return [*lines, *_values(report)]


def _values(report: dict[str, Any]) -> list[str]:
    from ctrecon.output.grey_scale import GreyScale

    unit = report["unit"] or "bin width"
    grey = report["grey"]
    quantity = "Hounsfield units" if grey["water"] else GreyScale.of_record(report).quantity(unit)
    width = f"{report['pixel_size']:.4g}"
    length = report["unit"] or ("detector bin" if width == "1" else "detector bins")
    lines = [f"A pixel is {width} {length} wide, and holds {quantity}."]
    if grey["bits"]:
        low, high = report["range"]
        scale = f"The grey values 0 to {2 ** grey['bits'] - 1} stand for {low:g} to {high:g}"
        lines.append(f"{scale}; {100 * report['clipped']:.2g}% of the voxels are clipped.")
    return lines


def _job(
    scan: "Scan", request: "Request", output: list[Path] | None, truth: str | None, history: str | None
) -> "FileJob":
    from ctrecon.pipeline.to_files import FileJob, default_destination
    from ctrecon.pipeline.writing.destination import Destination, as_a_name

    destination = Destination.of(output) if output else default_destination(scan, request)
    plot = Path(history) if history else None
    if history == _AUTO:
        plot = with_tail(Path(as_a_name(str(destination.paths[0]))), "_history", ".png")
        destination = replace(destination, figures=(plot,))
    return FileJob(scan, request, destination, truth, plot)


def _fail_for(failures: list[str]) -> None:
    for failure in failures:
        tell(f"error: {as_flags(failure)}")
    tell("The volume is incomplete: the failed slices hold NaN. The others are kept, and --resume tries again.")
    raise typer.Exit(1)


@with_shared()
def command(
    scan: ScanPath,
    output: Annotated[
        list[Path] | None,
        output_option(".tif, .png, .npy, .zarr, .nii, .h5; dir/s_%04d.tif or .dcm for slices. May be repeated."),
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(
            metavar="[FILE]",
            help="Plot the convergence: the residual and, with --truth, the error and the Bregman distance.",
            rich_help_panel=EVERYDAY,
        ),
    ] = None,
    truth: Truth = None,
    as_json: AsJson = False,
    dry_run: DryRun = False,
    resume: Resume = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
    **options: Any,
) -> None:
    """Reconstruct a slice or a whole volume."""
    from ctrecon.pipeline.opening import open_scan
    from ctrecon.pipeline.request import parse_request, within_limits
    from ctrecon.pipeline.volume.execution import Execution
    from ctrecon.pipeline.writing.destination import Destination

    request = parse_request(options)
    if output:
        Destination.of(output)  # an unknown format is refused before the scan is read
    with progress() as update:
        execution = Execution(scheduler, workers, resume, update)
        with within_limits(request):
            opened, request = open_scan(scan, None, request)
        if opened.is_large:
            update(PREPARING, 0, None)
        job = _job(opened, request, output, truth, history)
        try:
            report, failures = (job.rehearse(execution), []) if dry_run else job.run(execution)
        except KeyboardInterrupt:
            if job.is_a_volume and not dry_run:
                tell("Interrupted. The finished slices are kept; repeat the command with --resume.")
            raise
    if dry_run:
        present(report, plan_summary(report), as_json)
        return
    label = request.method.label
    if report["method"] != request.solver.method:
        label += f" ({report['method']} at strength {report['strength']:g})"
    present(report, _summary(report, label, is_smoothed=request.solver.strength > 1), as_json)
    if failures:
        _fail_for(failures)
