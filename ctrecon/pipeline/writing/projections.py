"""A preprocessed scan, written a part at a time."""

import math
import shutil
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.corrections.stream import ViewStream, stream_bytes
from ctrecon.formats.preprocessed import FORMAT, VERSION
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import as_flags
from ctrecon.model.projections import Projections
from ctrecon.output.files import check_outputs
from ctrecon.output.projection_files import PROJECTION_SUFFIXES, Put, projection_file
from ctrecon.output.slice_files import NUMBER
from ctrecon.pipeline.corrected_frames import corrected_scan
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.report import describe_corrections, tilt_of
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.settings.portable import portable
from ctrecon.pipeline.settings.provenance import provenance, tuned_record
from ctrecon.pipeline.writing.destination import Destination
from ctrecon.reading.scan import Scan
from ctrecon.runtime.memory import memory_for_work
from ctrecon.runtime.progress import counter
from ctrecon.runtime.text import format_bytes
from ctrecon.runtime.threads import thread_count

_BYTES_A_RAY = 40  # of rows that are corrected in every view at once
_MOST_RAYS_AT_ONCE = 1 << 26


def projection_destination(paths: Sequence[Path], scan: Scan, is_chosen: bool = False) -> Destination:
    """Checked, before any long work."""
    check_outputs(paths, PROJECTION_SUFFIXES, scan.inputs.files)
    destination = Destination.of(paths, is_chosen)
    for target in destination.targets:
        if NUMBER.search(target.path.name):
            raise refusal(
                "{} would be one file a frame, but the projections are written to a single file; change {output}",
                target.path,
            )
        target.require_replaceable(scan.rows)
    if scan.geometry.rows > 1 and scan.rows.step < 0:
        raise refusal("the rows of a cone-beam scan cannot be written backwards; give increasing {slices}")
    folders = [path.resolve().parent for path in destination.paths]
    for folder in folders:
        needed = 4 * math.prod(scan.shape) * folders.count(folder)
        free = shutil.disk_usage(folder).free
        if needed > free:
            template = "the projections need {} of disk in {} and {} is free; make room, or give {output} another disk"
            raise refusal(template, format_bytes(needed), folder, format_bytes(free))
    return destination


def _geometry_of_the_rows(draft: Draft) -> Geometry:
    """Those that are written."""
    geometry = draft.calibrated.geometry
    rows = draft.scan.rows
    if not geometry.is_circular:
        return geometry.with_rows(range(rows[0], rows[-1] + 1))
    if geometry.center_row is None or len(rows) == 1:
        return geometry.plane
    center_row = (geometry.center_row - rows.start) / rows.step
    return geometry.changed(rows=len(rows), center_row=center_row, row_height=draft.scan.pixels.height * rows.step)


def _record(draft: Draft, geometry: Geometry, request: Request, destination: Destination) -> dict[str, Any]:
    scan = draft.scan
    plan = draft.plan
    made_by = provenance(scan, geometry, request, destination.paths, "preprocess")
    made_by["geometry"] |= {
        "rows": len(scan.rows),
        "row_height": scan.pixels.height * abs(scan.rows.step),
        "angles_deg": geometry.angles_deg.tolist(),
    }
    if not geometry.is_circular:
        made_by["geometry"]["vectors"] = geometry.vectors().tolist()
    return {
        "format": FORMAT,
        "version": VERSION,
        "shape": list(scan.shape),
        **made_by,
        "tuned": tuned_record(plan, scan.unit, None),
        "center": plan.center,
        "tilt": tilt_of(plan),
        "corrections": describe_corrections(plan),
        "assumed": draft.notes.assumed,
        "warnings": draft.notes.warnings,
    }


def _put_by_view(draft: Draft, put: Put) -> None:
    """Each file of a folder is then read once, unless the memory holds only some rows of a few views."""
    plan = draft.plan
    scan = draft.scan
    corrections = plan.preprocessing.corrections
    margin = plan.preprocessing.margin
    views, count, bins = scan.shape

    def needed(height: int) -> float:
        return stream_bytes((height + 2 * margin) * bins, corrections, thread_count())

    def put_rows(first: int, rows: range) -> None:
        readings = scan.detector.around(rows, margin)
        stream = ViewStream(readings, rows, corrections, plan.preprocessing.options.bad_rays, plan.geometry.angles_deg)
        is_usable = np.zeros(len(rows), bool)

        def put_part(places: slice, part: Projections) -> None:
            put(stream.by_angle[places], first, part.values)
            is_usable[part.weights.any(axis=(0, 2)) if part.is_weighted else ...] = True

        stream.each_part(stream.by_angle, put_part)
        for place in np.flatnonzero(~is_usable).tolist():
            put(stream.by_angle, first + place, np.full((views, 1, bins), np.nan, np.float32))

    height = max(bisect_right(range(1, count + 1), memory_for_work(), key=needed), 1)
    for first in range(0, count, height):
        put_rows(first, scan.rows[first : first + height])


def _put_by_row(draft: Draft, put: Put) -> None:
    frames = corrected_scan(draft).frames
    views, count, bins = frames.shape
    rays = min(memory_for_work() / _BYTES_A_RAY, _MOST_RAYS_AT_ONCE)
    height = max(int(rays // (views * bins)) - 2 * draft.plan.preprocessing.margin, 1)
    if abs(frames.slices.step) > 1:  # the rows between would be read for nothing
        height = 1
    for first in range(0, count, height):
        put(np.arange(views), first, frames.select(slices=slice(first, first + height)).read())


def write_projections(draft: Draft, request: Request, destination: Destination) -> dict[str, Any]:
    """Returns the report."""
    scan = draft.scan
    geometry = _geometry_of_the_rows(draft)
    record = _record(draft, geometry, request, destination)
    kept = destination.keep_others(scan, scan.rows)
    advance = counter("correcting", scan.shape[0] * scan.shape[1])
    with ExitStack() as held:
        files = [
            held.enter_context(projection_file(path, portable(as_flags(record)), geometry))
            for path in destination.paths
        ]

        def put(views: Array, first_row: int, values: Array) -> None:
            for put_into in files:
                put_into(views, first_row, values)
            advance(len(views) * values.shape[1])

        can_stream = scan.frames.come_by_view and scan.rows.step == 1 and not draft.plan.preprocessing.needs_trials
        (_put_by_view if draft.plan.is_large and can_stream else _put_by_row)(draft, put)
        if scan.inputs.touched():
            raise InputError(f"the input {scan.name} changed during the run, so nothing was written; run again")
    report = {name: value for name, value in record.items() if name not in ("format", "version")}
    return report | {"outputs": list(map(str, destination.paths)), "warnings": record["warnings"] + kept}
