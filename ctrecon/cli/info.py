"""``ctrecon info``."""

import time
from pathlib import Path
from typing import Annotated, Any

from ctrecon.cli.console import present
from ctrecon.cli.options import AsJson, ScanPath, output_option, with_shared
from ctrecon.output.files import FIGURE_SUFFIXES, check_outputs
from ctrecon.runtime.text import format_bytes

EXAMPLES = ("ctrecon info sinogram.npy -o axis.png",)


def _summary(report: dict[str, Any]) -> list[str]:
    unit = report["unit"] or "bin width"
    size = report["size"]
    beam = f"{report['beam']} beam, bins of {report['bin_width']:g} {unit}"
    if report["source_distance"]:
        beam += f", source to axis {report['source_distance']:g}, to detector {report['detector_distance']:g}"
    if report.get("curved"):
        beam += ", curved"
    center = f"bin {report['center']:.2f}"
    if "center_row" in report:
        center += f", row {report['center_row']:g}"
    memory = f"about {format_bytes(report['memory_bytes'])} for a slice"
    if report["slices"] > 1:
        memory += f"; the volume takes {format_bytes(4 * size**2 * report['slices'])} on disk"
    return [
        f"scan      {report['views']} views, {report['slices']} slices, {report['bins']} bins of {report['data']}",
        f"geometry  {beam}",
        f"angles    {report['first_angle']:.6g} to {report['last_angle']:.6g} degrees",
        f"centre    {center}",
        f"corrected {', '.join(report['corrections']) or 'nothing'}",
        f"noise     {report['noise']:.2%} of the data",
        f"image     {size} x {size} pixels of {report['pixel_size']:.4g} {unit}, {report['projector']} projector",
        f"memory    {memory}",
    ]


@with_shared()
def command(
    scan: ScanPath,
    output: Annotated[Path | None, output_option("Draw the sinogram with its axis: .png, .pdf or .svg.")] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Show what was read and what would be assumed, without reconstructing."""
    from ctrecon.pipeline.planning import outline_plan
    from ctrecon.pipeline.report import describe_draft
    from ctrecon.pipeline.request import parse_request
    from ctrecon.reading.sources import named_files, scan_from_path

    started = time.perf_counter()
    outputs = [output] if output else []
    request = parse_request(options)
    opened = scan_from_path(scan, request.scan, correct=request.preparation.corrections)
    check_outputs(outputs, FIGURE_SUFFIXES, [*opened.inputs.files, *named_files(request.solver.support)])
    draft = outline_plan(opened, request)
    report = describe_draft(draft)
    if output:
        from ctrecon.output.plots import plot_sinogram

        plot_sinogram(output, draft.rows[0].values[:, 0], draft.plan.geometry.center, opened.name)
    report["seconds"] = time.perf_counter() - started
    report["outputs"] = [str(path) for path in outputs]
    present(report, _summary(report), as_json)
