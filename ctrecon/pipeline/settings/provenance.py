"""All that made a result, as its outputs and its report record it."""

from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon import __version__
from ctrecon.corrections.hardening import Hardening, SpectrumRemedy
from ctrecon.model.angles import even_angles
from ctrecon.model.geometry import Geometry
from ctrecon.model.options import range_text
from ctrecon.model.settings import OutputOptions, ScanOptions
from ctrecon.output.volume import NOT_STORED
from ctrecon.pipeline.command import reconstruct_command
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.report import choices_record, plain_settings
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.settings.from_records import options_among
from ctrecon.pipeline.settings.saved import NO_UNIT, TUNED_BY, names_a_file
from ctrecon.reading.scan import Scan

_LISTS = "angles", "vectors"  # stored even if they were given as arrays


def _with_absolute_paths(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        name: str(Path(value).absolute()) if names_a_file(name, value) else value for name, value in settings.items()
    }


def _scan_settings(options: ScanOptions) -> dict[str, Any]:
    """Those that are given."""
    settings = plain_settings(options)
    for name in "slices", "views":
        if isinstance(getattr(options, name), slice):
            settings[name] = range_text(getattr(options, name))
    for name in _LISTS:
        if settings[name] == NOT_STORED:
            settings[name] = np.asarray(getattr(options, name), float).ravel().tolist()
    if isinstance(options.raw_shape, tuple | list):
        settings["raw_shape"] = ",".join(map(str, options.raw_shape))
    return _with_absolute_paths({name: settings[name] for name in options.given()})


def output_settings(options: OutputOptions) -> dict[str, Any]:
    return plain_settings(options) | {"range": options.limits and list(options.limits)}


def settings_of(request: Request) -> dict[str, Any]:
    """The keywords that would repeat the call from any folder. A geometry or a `Scan` would be passed again."""
    output = {name: value for name, value in output_settings(request.output).items() if value is not None}
    solving = _with_absolute_paths(plain_settings(request.solver, request.preparation))
    return solving | _scan_settings(request.scan) | output


def source_of(scan: Scan) -> dict[str, str | None]:
    inputs = scan.inputs
    return {"path": str(inputs.path) if inputs.path else None, "fingerprint": inputs.fingerprint}


def is_made_from(record: dict[str, Any], scan: Scan) -> bool:
    return bool(record.get("source", {}).get("fingerprint") == scan.inputs.fingerprint)


def geometry_record(scan: Scan, geometry: Geometry) -> dict[str, Any]:
    """In the pixels that are used, which may be binned. The angles are listed if they are uneven."""
    angles = geometry.angles_deg
    ends = {"first_angle": float(angles[0]), "last_angle": float(angles[-1])}
    even = even_angles(len(angles), angles[-1] - angles[0], angles[0], endpoint=True)
    return {
        "beam": geometry.beam,
        "views": geometry.views,
        "rows": len(scan.detector.rows),
        "bins": geometry.bins,
        "center": geometry.center,
        **geometry.record(),
        "row_height": scan.pixels.height,
        "unit": scan.unit,
        **ends,
        **({} if np.allclose(angles, even, rtol=0, atol=1e-9) else {"angles_deg": angles.tolist()}),
    }


def _physics_record(plan: Plan) -> dict[str, Any]:
    """An empty spectrum says that none was found, so that other scans get none either."""
    options = plan.preprocessing.options
    for correction in plan.preprocessing.corrections:
        if isinstance(correction, SpectrumRemedy):
            return {"spectrum": list(astuple(correction.spectrum))}
        if isinstance(correction, Hardening) and options.beam_hardening == "auto":
            return {"beam_hardening": correction.factor}
    if options.beam_hardening == "auto":
        return {"beam_hardening": 0.0}
    return {"spectrum": []} if options.corrections else {}


def tuned_record(plan: Plan, unit: str | None, chosen_range: tuple[float, float] | None) -> dict[str, Any]:
    choices = choices_record(plan)
    tuned = {
        "method": choices.get("method"),
        "strength_factor": choices.get("strength_factor"),
        **_physics_record(plan),
        "upper_bound": choices["upper_bound"] if plan.solver.upper_bound == "auto" else None,
        "threshold": choices["threshold"],
        "range": chosen_range and list(chosen_range),
        "unit": unit or NO_UNIT,
    }
    return {name: value for name, value in tuned.items() if value is not None}


def provenance(
    scan: Scan, geometry: Geometry, request: Request, outputs: Sequence[Path], verb: str = "reconstruct"
) -> dict[str, Any]:
    """The command is one that does the same, whether this run began there or in Python."""
    settings = settings_of(request)
    as_read = _scan_settings(scan.inputs.options)
    options = options_among(settings | as_read)
    options |= {name: NOT_STORED for name in _LISTS if isinstance(options.get(name), list)}
    for option, tuned in TUNED_BY.items():  # given beside the settings, it would be tuned anew
        if not request.kept.for_solving().keys().isdisjoint(tuned):
            options.pop(option, None)
    options["settings"] = request.settings_file and request.settings_file.absolute()
    return {
        "ctrecon_version": __version__,
        "command": reconstruct_command(scan.inputs.path or Path(NOT_STORED), options, outputs, verb),
        "input": scan.name,
        "source": source_of(scan),
        "geometry": geometry_record(scan, geometry),
        "settings": settings,
        "scan_settings": {name: value for name, value in as_read.items() if settings.get(name) != value},
    }
