"""``ctrecon batch``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ctrecon.cli.console import progress, say, tell
from ctrecon.cli.options import AsJson, DryRun, Resume, Scheduler, Workers, output_option, with_shared
from ctrecon.model.messages import as_flags
from ctrecon.runtime.text import format_seconds, json_text, printable, sentence

EXAMPLES = ('ctrecon batch scans/* --settings tuned.toml --bits 16 -o "out/{name}/slice_%04d.tif"',)
_HEADINGS = "scan", "result", "time", "centre", "noise", "clipped", "warnings", "output"


def _outcome(report: dict[str, Any], dry_run: bool) -> str:
    if "error" in report:
        return "failed"
    if dry_run:
        return "planned"
    return "done" if report.get("written", True) else "skipped"


def _row(report: dict[str, Any], dry_run: bool) -> list[str]:
    def share(name: str) -> str:
        return "" if report.get(name) is None else f"{report[name]:.2%}"

    seconds = (report.get("estimate", {}) if dry_run else report).get("seconds")
    return [
        printable(report["scan"]),
        _outcome(report, dry_run),
        format_seconds(seconds) if seconds else "",
        f"{report['center']:.2f}" if "center" in report else "",
        share("noise"),
        share("clipped"),
        str(len(report["warnings"]) or ""),
        printable(next(iter(report["outputs"]), "")),
    ]


def _table(reports: list[dict[str, Any]], dry_run: bool) -> list[str]:
    rows = [list(_HEADINGS), *(_row(report, dry_run) for report in reports)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


@with_shared()
def command(
    scans: Annotated[list[Path], typer.Argument(metavar="SCAN...", help="Scan files, or folders of projections.")],
    output: Annotated[
        list[str] | None,
        output_option("As for reconstruct, with {name} for the scan's name and {folder} for the name of its folder."),
    ] = None,
    as_json: AsJson = False,
    dry_run: DryRun = False,
    resume: Resume = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
    **options: Any,
) -> None:
    """Reconstruct several scans with the same settings. One that fails does not stop the others."""
    from ctrecon.pipeline.batches.api import Batch
    from ctrecon.pipeline.request import parse_request
    from ctrecon.pipeline.volume.execution import Execution

    request = parse_request(options)
    try:
        with progress() as update:
            result = Batch(scans, output or [], request, Execution(scheduler, workers, resume, update)).run(dry_run)
    except KeyboardInterrupt:
        tell("Interrupted. The finished work is kept; repeat the command with --resume.")
        raise
    for line in result.doubts():
        tell(f"warning: {sentence(as_flags(line))}")
    for line in result.failures():
        tell(f"error: {as_flags(line)}")
    if as_json:
        print(json_text(as_flags(result.report())))
    else:
        for line in _table(result.scans, dry_run):
            say(line)
    if result.failed:
        raise typer.Exit(1)
