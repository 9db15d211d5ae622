"""``ctrecon reconstruct``."""

import math
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctrecon.cli.console import PREPARING, Update, present, progress, tell
from ctrecon.cli.info import plan_summary
from ctrecon.cli.options import EVERYDAY, VOLUMES, AsJson, ScanPath, Truth, output_option, with_shared
from ctrecon.model.errors import InputError
from ctrecon.model.messages import as_flags
from ctrecon.model.settings import ScanOptions
from ctrecon.output.files import FIGURE_SUFFIXES, IMAGE_SUFFIXES, VOLUME_SUFFIXES, check_outputs
from ctrecon.runtime.files import suffix
from ctrecon.runtime.progress import reporting_to
from ctrecon.runtime.text import counted

if TYPE_CHECKING:
    from ctrecon.pipeline.request import Request
    from ctrecon.pipeline.volume.result import VolumeResult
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


def _default_stem(scan: "Scan", request: "Request") -> str:
    words = [Path(scan.name).stem]
    slices = scan.slices
    if request.scan.slices is not None:
        words.append(f"slice{slices[0]}" if len(slices) == 1 else f"slices{slices[0]}-{slices[-1]}")
    words.extend(request.method.label.lower().replace("=", "").split())
    if request.solver.roi:
        words.append("roi" + str(request.solver.roi).replace(":", "-").replace(",", "_"))
    if request.solver.segment:
        words.append("segmented")
    return "_".join(words)


def _history_path(given: str, output: Path) -> Path:
    return output.with_name(f"{output.stem}_history.png") if given == _AUTO else Path(given)


def _summary(report: dict[str, Any], label: str) -> list[str]:
    from ctrecon.solvers.stopping import Stop

    if not report.get("written", True):
        return []
    unit = report["unit"] or "bin width"
    width, height = (stop - start for start, stop in report.get("roi") or [(0, report["size"])] * 2)
    made = f"{width} x {height} pixels"
    if "shape" in report:
        made = f"{counted(report['shape'][0], 'slice')} of {made}"
    lines = [f"Reconstructed {made} by {label} in {report['seconds']:.2f} s."]
    if "shape" in report and report["solved"] < report["shape"][0]:
        lines.append(f"This run solved {report['solved']} of them.")
    if report["stop"] is not None:
        subject = "The image"
        if "shape" in report:
            subject = "The volume" if report["stop"] == Stop.DIRECT else "The slowest slice"
        residual = report["residual"]
        misfit = "" if residual is None or math.isnan(residual) else f"residual {residual:.2%}, "
        outcome = Stop(report["stop"]).outcome(report["iterations"])
        error = "" if report.get("error") is None else f", error {report['error']:.4f}"
        lines.append(f"{subject} {outcome}: {misfit}noise {report['noise']:.2%}{error}.")
    lines.append(f"A pixel is {report['pixel_size']:.4g} {unit} wide, and holds attenuation per {unit}.")
    return lines


def _one_slice(
    scan: "Scan", outputs: list[Path], history: Path | None, truth: str | None, request: "Request", update: Update
) -> dict[str, Any]:
    from ctrecon.output.images import Header, write_image
    from ctrecon.pipeline.reconstruct import reconstruct_scan
    from ctrecon.pipeline.report import describe
    from ctrecon.pipeline.steps import StepProgress
    from ctrecon.simulate.truth import SIMULATED

    truth = truth or (SIMULATED if history else None)
    on_step = StepProgress(update, request.method.expected_steps, "steps")
    with reporting_to(update):
        result = reconstruct_scan(scan, request, truth, on_step, time.perf_counter())
    header = Header(result.pixel_size, result.unit, record=describe(result.plan, result.unit))
    for path in outputs:
        write_image(path, result.image, header)
    if history:
        from ctrecon.output.plots import plot_history

        plot_history(history, result.history, result.noise, f"{scan.name}, {result.plan.method.label}")
    return result.report() | {"outputs": [str(path) for path in (*outputs, history) if path]}


def _volume(
    scan: "Scan",
    outputs: list[Path],
    request: "Request",
    scheduler: str | None,
    workers: int | None,
    resume: bool,
    update: Update,
) -> "VolumeResult":
    from ctrecon.pipeline.volume.api import write_volume

    if all(suffix(path) != ".png" for path in outputs):
        outputs = [*outputs, outputs[0].with_name(f"{outputs[0].stem}_preview.png")]
    try:
        return write_volume(
            scan, None, replace(request, scan=ScanOptions()), outputs, scheduler, workers, resume, update
        )
    except KeyboardInterrupt:
        tell("Interrupted. The finished slices are kept; repeat the command with --resume.")
        raise


def _check_slice_outputs(outputs: list[Path], plot: Path | None, inputs: list[Path]) -> None:
    check_outputs(outputs, IMAGE_SUFFIXES, inputs)
    check_outputs([plot] if plot else [], FIGURE_SUFFIXES, inputs)
    if plot and plot.resolve() in map(Path.resolve, outputs):
        raise InputError(f"{plot} is named by both -o and --history; change one")


def _dry_run(
    scan: "Scan", volumes: list[Path] | None, request: "Request", scheduler: str | None, workers: int | None
) -> dict[str, Any]:
    from ctrecon.pipeline.forecast import forecast

    _, report = forecast(scan, request, volumes, scheduler, workers, strict=True)
    return report | {"outputs": []}


def _fail_for(failures: list[str]) -> None:
    for failure in failures:
        tell(f"error: {as_flags(failure)}")
    tell("The volume is incomplete: it holds NaN there. The other slices are kept, and --resume tries again.")
    raise typer.Exit(1)


@with_shared()
def command(
    scan: ScanPath,
    output: Annotated[
        list[Path] | None, output_option(".png, .tif, .npy or .zarr; may repeat. Default: a PNG and a TIFF, here.")
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(
            metavar="[FILE]",
            help="Plot the residual and, with a truth, the error and the Bregman distance.",
            rich_help_panel=EVERYDAY,
        ),
    ] = None,
    truth: Truth = None,
    as_json: AsJson = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only plan, and say the time, memory and disk.", rich_help_panel=EVERYDAY)
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Do only what an interrupted run left.", rich_help_panel=VOLUMES)
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, tcp://host:port.", rich_help_panel=VOLUMES)
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT", help="Slices at once on this machine. Default: one a core.", rich_help_panel=VOLUMES
        ),
    ] = None,
    **options: Any,
) -> None:
    """Reconstruct a slice or a whole volume."""
    from ctrecon.pipeline.request import parse_request, within_limits
    from ctrecon.reading.sources import named_files, scan_from_path

    request = parse_request(options)
    check_outputs(output or [], VOLUME_SUFFIXES, [scan])
    failures = []
    with progress() as update:
        with within_limits(request):
            opened = scan_from_path(scan, request.scan, correct=request.preparation.corrections)
        if opened.is_large:
            update(PREPARING, 0, None)
        stem = _default_stem(opened, request)
        outputs = output or [Path(f"{stem}.png"), Path(f"{stem}.tif")]
        is_a_volume = opened.shape[1] > 1 or any(suffix(path) == ".zarr" for path in outputs)
        if is_a_volume and (history or truth):
            raise InputError("--history and --truth belong to one slice; choose it with --slices")
        plot = _history_path(history, outputs[0]) if history else None
        if not is_a_volume:
            _check_slice_outputs(outputs, plot, [*opened.inputs.files, *named_files(request.solver.support, truth)])

        if dry_run:
            report = _dry_run(opened, outputs if is_a_volume else None, request, scheduler, workers)
        elif is_a_volume:
            result = _volume(opened, outputs, request, scheduler, workers, resume, update)
            report = result.report()
            failures = result.failures()
        else:
            report = _one_slice(opened, outputs, plot, truth, request, update)
    if dry_run:
        present(report, plan_summary(report), as_json)
        return
    label = request.method.label
    if report["method"] != request.solver.method:
        label += f" ({report['method']} at strength {report['strength']:g})"
    present(report, _summary(report, label), as_json)
    if failures:
        _fail_for(failures)
