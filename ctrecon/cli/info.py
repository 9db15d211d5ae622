"""``ctrecon info``."""

import time
from pathlib import Path
from typing import Annotated, Any

from ctrecon.cli.console import PREPARING, present, progress
from ctrecon.cli.options import AsJson, ScanPath, output_option, with_shared
from ctrecon.model.messages import as_flags
from ctrecon.model.settings import OPTIONS
from ctrecon.output.files import FIGURE_SUFFIXES, check_outputs
from ctrecon.runtime.text import format_bytes, format_seconds

EXAMPLES = ("ctrecon info sinogram.npy -o axis.png",)


def plan_summary(report: dict[str, Any]) -> list[str]:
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
    image = f"{size} x {size} pixels of {report['pixel_size']:.4g} {unit}, {report['projector']} projector"
    if report["roi"]:
        (left, right), (top, bottom) = report["roi"]
        image += f"; of those, columns {left}:{right} and rows {top}:{bottom}"
    estimate = report["estimate"]
    disk = (
        [f"disk      {format_bytes(estimate['disk_bytes'])}, including temporary files"]
        if estimate["disk_bytes"]
        else []
    )
    return [
        f"scan      {report['views']} views, {report['slices']} slices, {report['bins']} bins of {report['data']}",
        f"geometry  {beam}",
        f"angles    {report['first_angle']:.6g} to {report['last_angle']:.6g} degrees",
        f"centre    {center}",
        f"corrected {', '.join(report['corrections']) or 'nothing'}",
        f"noise     {report['noise']:.2%} of the data",
        f"image     {image}",
        f"time      about {format_seconds(estimate['seconds'])} by {report['method']}",
        f"memory    at most {format_bytes(estimate['memory_bytes'])}",
        *disk,
        *(f"{as_flags(line)}." for line in report["quicker"]),
    ]


def volume_summary(name: str, record: dict[str, Any]) -> list[str]:
    """Early releases recorded less."""
    shape = " x ".join(map(str, record["shape"]))
    voxel = " x ".join(f"{length:.4g}" for length in record["voxel_size"])
    return [
        f"{name} is a reconstruction by ctrecon; to look at it, use ctrecon view",
        f"shape     {shape}",
        f"voxel     {voxel} {record.get('unit') or 'bin width'}",
        *([f"method    {record['method']}"] if "method" in record else []),
        *([f"corrected {', '.join(record['corrections']) or 'nothing'}"] if "corrections" in record else []),
    ]


@with_shared(among={name: declared for name, declared in OPTIONS.items() if name != "save_settings"})
def command(
    scan: ScanPath,
    output: Annotated[
        Path | None, output_option("Plot the sinogram with its centre of rotation: .png, .pdf or .svg.")
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Show what was read, what would be assumed and what it would cost, without reconstructing."""
    from ctrecon.formats.series import STRAYS, picture_files
    from ctrecon.pipeline.forecast import forecast
    from ctrecon.pipeline.opening import open_scan
    from ctrecon.pipeline.request import parse_request, within_limits
    from ctrecon.pipeline.volume.finished import open_finished
    from ctrecon.pipeline.writing.destination import Destination
    from ctrecon.reading.sources import named_files

    started = time.perf_counter()
    outputs = [output] if output else []
    request = parse_request(options)
    finished = None if output else open_finished(Path(scan))
    # Slices may lie among a scan's frames.
    if finished and not (Path(scan).is_dir() and len(picture_files(Path(scan))) > len(finished.stamps) + STRAYS):
        described = {"reconstruction": finished.record, "outputs": []}
        present(described, volume_summary(finished.name, finished.record), as_json)
        return
    with within_limits(request):
        opened, request = open_scan(scan, None, request)
    check_outputs(outputs, FIGURE_SUFFIXES, [*opened.inputs.files, *named_files(request.solver.support)])
    with progress() as update:
        if opened.is_large:
            update(PREPARING, 0, None)
        is_a_volume = len(opened.slices) > 1 or opened.time_steps
        draft, report = forecast(opened, request, Destination.of(["volume.tif"]) if is_a_volume else None)
    if output:
        from ctrecon.output.plots import plot_sinogram

        plot_sinogram(output, draft.rows[0].values[:, 0], draft.plan.geometry.center, opened.name)
    report["seconds"] = time.perf_counter() - started
    report["outputs"] = [str(path) for path in outputs]
    present(report, plan_summary(report), as_json)
