"""The first stage: whatever a caller passes, as a scan and a request."""

from dataclasses import replace

from ctrecon.model.errors import InputError, refusal
from ctrecon.model.geometry import Geometry
from ctrecon.model.settings import PreparationOptions, ScanOptions
from ctrecon.pipeline.corrected_frames import draft_behind
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.field_of_view import image_grid
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.settings.applying import beside_the_scan, on_this_scan, reading_options
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import Source, as_scan, with_slice_spacing

_GRID_OPTIONS = ("size", "pixel_size", "wide")


def _upright(scan: Scan, request: Request) -> tuple[Scan, Request]:
    """A geometry's tilt is corrected by turning the frames, as the option's is."""
    tilt = scan.geometry.tilt
    if not tilt:
        return scan, request
    if request.preparation.tilt is not None:
        raise InputError("tilt is part of the geometry; give one or the other")
    upright = replace(scan, geometry=scan.geometry.changed(tilt=0.0))
    return upright, replace(request, preparation=replace(request.preparation, tilt=tilt))


def _as_preprocessed(scan: Scan, request: Request, earlier: Draft) -> tuple[Scan, Request]:
    """The recorded scan with its corrections, since those hold weights too.

    With other views, another geometry or further corrections, the corrected values are taken as a scan of their own.
    """
    asked = replace(request.preparation, corrections=False)
    on_the_grid = {name: value for name in _GRID_OPTIONS if (value := getattr(asked, name)) is not None}
    is_as_it_was = scan.geometry == earlier.calibrated.geometry and scan.pixels == earlier.scan.pixels
    if not is_as_it_was or asked != PreparationOptions(corrections=False, **on_the_grid):
        return scan, replace(request, preparation=asked)
    options = replace(earlier.plan.preprocessing.options, **on_the_grid)
    recorded = replace(
        earlier.scan, slices=scan.slices, layout=scan.layout, time_steps=scan.time_steps, inputs=scan.inputs
    )
    return recorded, replace(request, preparation=options, preprocessed=earlier.calibrated)


def _with_cubes(
    source: Source, geometry: Geometry | None, options: ScanOptions, preparation: PreparationOptions
) -> Scan:
    """Slices that are not the detector's rows are as far apart as the pixels."""
    scan = as_scan(source, geometry, options, preparation.corrections)
    if scan.layout is None:
        return scan
    return with_slice_spacing(scan, image_grid(scan, preparation.size, preparation.pixel_size).pixel_size)


def open_scan(source: Source, geometry: Geometry | None, request: Request) -> tuple[Scan, Request]:
    """The request comes back with the saved settings that suit this scan."""
    request = beside_the_scan(request, source)
    saved = request.saved
    options = reading_options(saved, request.scan, source, geometry) if saved else request.scan
    scan = _with_cubes(source, geometry, options, request.preparation)
    request = replace(request, scan=options, saved=None)
    if saved:
        scan, request = on_this_scan(saved, scan, request)
    if scan.time_steps and request.solver.x0 is not None:
        raise refusal("x0 is the start of one volume; leave out that or {time_steps}")
    earlier = draft_behind(source)
    if earlier:
        scan, request = _as_preprocessed(scan, request, earlier)
    return _upright(scan, request)
