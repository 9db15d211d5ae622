"""``ctrecon compare``."""

import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctrecon.cli.console import present, progress
from ctrecon.cli.options import EVERYDAY, AsJson, ScanPath, Truth, output_option, with_shared
from ctrecon.model.errors import InputError
from ctrecon.model.settings import TRIAL_OPTIONS, ScanOptions, pick_group, without_scan_options
from ctrecon.output.files import FIGURE_SUFFIXES, check_outputs
from ctrecon.runtime.text import json_text

if TYPE_CHECKING:
    from ctrecon.pipeline.compare import Comparison

EXAMPLES = ("ctrecon compare sinogram.npy --p 1.2,2 -o compare.png",)

_COLUMNS = {
    "label": ("setting", "s"),
    "iterations": ("iterations", "d"),
    "seconds": ("seconds", ".2f"),
    "residual": ("residual", ".4f"),
    "held_out": ("held-out", ".4f"),
    "error": ("error", ".4f"),
    "psnr": ("PSNR", ".1f"),
    "ssim": ("SSIM", ".3f"),
}


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.strip(", ").split(",")]
    except ValueError:
        raise InputError(f"{option} is {text!r}; give numbers with commas between, such as 1.2,2") from None


def _table(rows: list[dict[str, Any]]) -> list[str]:
    columns = []
    for key, (title, form) in _COLUMNS.items():
        if rows[0].get(key) is None:
            continue
        cells = [title, *(format(row[key], form) for row in rows)]
        width = max(len(cell) for cell in cells)
        align = str.ljust if form == "s" else str.rjust
        columns.append([align(cell, width) for cell in cells])
    return ["  ".join(cells) for cells in zip(*columns, strict=True)]


def _report(comparison: "Comparison", scan: Path, options: dict[str, Any]) -> dict[str, Any]:
    from ctrecon.pipeline.command import reconstruct_command
    from ctrecon.pipeline.request import options_for

    rows = []
    best = None
    for trial in comparison.trials:
        row = trial.report() | {"command": reconstruct_command(scan, options_for(options, trial.options))}
        rows.append(row)
        if trial is comparison.best:
            best = row
    headline = best or rows[-1]
    return {
        **{name: headline[name] for name in ("iterations", "stop", "residual", "noise")},
        "results": rows,
        "best": best,
        "command": best["command"] if best else None,
        "center": comparison.center,
        "assumed": comparison.assumed,
        "warnings": comparison.warnings,
    }


@with_shared(among=TRIAL_OPTIONS)
def command(
    scan: ScanPath,
    output: Annotated[
        list[Path] | None, output_option("The figure to write: .png, .pdf or .svg. Default compare.png.")
    ] = None,
    p: Annotated[
        str, typer.Option("--p", metavar="LIST", help="The exponents of the lp norm to try.", rich_help_panel=EVERYDAY)
    ] = "1.1,1.2,1.5,2",
    method: Annotated[
        str, typer.Option(metavar="LIST", help="The methods to compare with FBP.", rich_help_panel=EVERYDAY)
    ] = "sesop,tv",
    strength: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="The regularisation strengths to try, as factors on the automatic choice.",
            rich_help_panel=EVERYDAY,
        ),
    ] = "1",
    truth: Truth = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Try several settings on one slice, and name the best by cross-validation."""
    from ctrecon.pipeline.compare import compare_settings, draw_comparison, settings_to_compare
    from ctrecon.pipeline.writing.destination import Destination
    from ctrecon.reading.sources import named_files, scan_from_path
    from ctrecon.simulate.truth import SIMULATED

    started = time.perf_counter()
    outputs = output or [Path("compare.png")]
    exponents = _numbers("--p", p)
    methods = [name.strip() for name in method.split(",")]
    strengths = _numbers("--strength", strength)
    opened = scan_from_path(scan, pick_group(ScanOptions, options), correct=options["corrections"] is not False)
    check_outputs(outputs, FIGURE_SUFFIXES, [*opened.inputs.files, *named_files(options["support"], truth)])
    with progress() as update:
        settings = settings_to_compare(methods, exponents, strengths)
        shared = without_scan_options(options)
        comparison = compare_settings(opened, None, settings, shared, truth or SIMULATED, partial(update, "settings"))
    kept = [] if output else Destination.of(outputs, is_chosen=True).keep_others(opened, opened.slices)
    for path in outputs:
        draw_comparison(path, comparison, json_text({"source": {"fingerprint": opened.inputs.fingerprint}}))
    report = _report(comparison, scan, options)
    report["warnings"] = [*report["warnings"], *kept]
    report["seconds"] = time.perf_counter() - started
    report["outputs"] = [str(path) for path in outputs]
    pick = []
    if report["best"]:
        pick = [
            f"{report['best']['label']} is the best by cross-validation: it predicts held-out views best. To use it, "
            "run:",
            f"  {report['command']}",
            "",
        ]
    present(report, [*pick, *_table(report["results"]), ""], as_json)
