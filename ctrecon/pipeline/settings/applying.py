"""Saved settings on a scan, which may be the one that they were made on or another."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ctrecon.formats.series import matching_files
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.kept import Kept
from ctrecon.model.messages import Message, Setting, joined
from ctrecon.model.settings import ScanOptions
from ctrecon.output.volume import SCAN
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.settings.from_records import options_among
from ctrecon.pipeline.settings.portable import file_meant
from ctrecon.pipeline.settings.provenance import settings_of
from ctrecon.pipeline.settings.saved import NO_UNIT, OF_ONE_SCAN, SavedSettings, names_a_file
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import PART_OF_A_GEOMETRY, Source, as_scan

_STATED_BY_A_GEOMETRY = (*PART_OF_A_GEOMETRY, "angle_unit", "center", "center_row", "cone", "curved")


def _counterpart(file: Path, earlier: Path, now: Path) -> Path:
    """Where a flat lay in or beside the earlier scan, this scan's own file of that name, if it has one."""
    for old, new in (earlier, now), (earlier.parent, now.parent):
        if file.is_relative_to(old):
            own = new / file.relative_to(old)
            if own.exists() or matching_files(own):
                return own
    return file


def beside_the_scan(request: Request, source: Source) -> Request:
    """With the files that the saved settings name from their scan, as this one has them."""
    saved = request.saved
    if saved is None:
        return request
    files = {
        name: value for name, value in saved.options.items() if names_a_file(name, value) and value.startswith(SCAN)
    }
    scan = source.inputs.path if isinstance(source, Scan) else source if isinstance(source, str | Path) else None
    if files and scan is None:
        raise refusal(
            "{} names {} beside its scan, and this one is no file; give it again", saved.path.name, Setting(min(files))
        )
    files = {name: str(file_meant(value, Path(scan or ""))) for name, value in files.items()}
    solver = replace(request.solver, support=files["support"]) if "support" in files else request.solver
    return replace(request, solver=solver, saved=replace(saved, options=saved.options | files))


def reading_options(saved: SavedSettings, given: ScanOptions, source: Source, geometry: Geometry | None) -> ScanOptions:
    """The given ones, and the saved ones that the source and the geometry leave open."""
    stated = set(_STATED_BY_A_GEOMETRY if geometry is not None else ())
    if isinstance(source, Scan):
        stated |= source.inputs.options.given().keys()
    options = {name: saved.options[name] for name in ScanOptions.declared() if name in saved.options.keys() - stated}
    if isinstance(source, str | Path) and "path" in saved.scan:
        for name, value in options.items():
            if names_a_file(name, value):
                options[name] = str(_counterpart(Path(value), Path(saved.scan["path"]), Path(source).resolve()))
    return replace(given, **options)


def _named(name: str, value: Any) -> Setting:
    if isinstance(value, list | tuple):
        return Setting(name, f"{value[0]:g}:{value[1]:g}" if name == "range" else None)
    return Setting(name, value)


def _statement(saved: SavedSettings, options: dict[str, Any]) -> Message:
    listed = [_named(name, value) for name, value in options_among(options).items()]
    return Message("The settings of {} are used{}{}", saved.path.name, ": " if listed else "", joined(listed, " "))


def _kept(saved: SavedSettings, scan: Scan) -> Finding[Kept]:
    kept = Kept(**{each.name: saved.tuned[each.name] for each in fields(Kept) if each.name in saved.tuned})
    unit = scan.unit or NO_UNIT
    earlier = saved.tuned.get("unit", unit)
    # A geometry's bin width has no unit, and becomes an option in millimetres.
    if earlier == unit or (earlier == NO_UNIT and "bin_width" in saved.options):
        return Finding(kept)
    doubt = Message(
        "The settings are for attenuation per {} and this scan gives it per {}, so the values cannot be compared; "
        "give {unit} or {bin_width}",
        earlier,
        unit,
    )
    return Finding(replace(kept, range=None, upper_bound=None, threshold=None), doubts=(doubt,))


def on_this_scan(saved: SavedSettings, scan: Scan, request: Request) -> tuple[Scan, Request]:
    used = {name: value for name, value in settings_of(request).items() if name in saved.options}
    notes = Notes([_statement(saved, used)], list(saved.doubts))
    kept = _kept(saved, scan)
    own = {name: saved.scan[name] for name in OF_ONE_SCAN if name in saved.scan and name not in saved.options}
    if scan.inputs.options.center is not None:
        own.pop("center", None)
    cuts: tuple[int, ...] = ()
    if saved.scan.get("fingerprint") == scan.inputs.fingerprint:
        cuts = tuple(map(int, saved.scan.get("slabs", ())))
        if "center" in own:
            scan = as_scan(scan, None, ScanOptions(center=own["center"]), correct=True)
            request = replace(request, scan=replace(request.scan, center=own["center"]))
        if "noise" in own:
            request = replace(request, solver=replace(request.solver, noise=own["noise"]))
    else:
        template = "The settings were made on another scan, so their {} is not used"
        notes += Notes([Message(template, Setting(name, value)) for name, value in own.items()])
    scan = replace(scan, notes=scan.notes + notes.with_findings(kept))
    return scan, replace(request, kept=replace(kept.value, cuts=cuts))
