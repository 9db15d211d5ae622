"""A plan and a scan as plain values, for a report or an output's metadata."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.hardening import FittedHardening, Hardening
from ctrecon.corrections.tilt import Tilt
from ctrecon.estimates.noise import reference_rms
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.options import OptionGroup
from ctrecon.output.volume import NOT_STORED
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.memory_needs import least_bytes
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.remedies import shortage_of
from ctrecon.reading.scan import Scan


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    return str(value) if isinstance(value, Path) else NOT_STORED


def plain_settings(*groups: OptionGroup) -> dict[str, Any]:
    return {name: _plain(getattr(group, name)) for group in groups for name in group.declared()}


def _central_row(geometry: Geometry, binning: int) -> dict[str, float]:
    """Of a cone, in the file's own rows."""
    row = geometry.center_row
    return {} if row is None else {"center_row": unbinned_index(row, binning)}


def describe_scan(scan: Scan, geometry: Geometry) -> dict[str, Any]:
    return {
        "slices": len(scan.slices),
        "data": "intensity" if scan.intensity else "line-integrals",
        "first_angle": float(geometry.angles_deg[0]),
        "last_angle": float(geometry.angles_deg[-1]),
        **geometry.record(),
        **_central_row(geometry, scan.binning),
    }


def describe_corrections(plan: Plan) -> dict[str, dict[str, Any]]:
    """The figures of each one that corrects a fault, by its name."""
    described: dict[str, dict[str, Any]] = {}
    if plan.pixels.transposed:
        described["axis"] = {"lies": "horizontal"}
    if plan.pixels.phase:
        described["phase"] = asdict(plan.pixels.phase)
    for correction in plan.preprocessing.corrections:
        figures = correction.figures()
        if figures is not None:
            described[correction.name] = figures
    if plan.doubled:
        described["half-acquisition"] = {"size": plan.grid.size}
    return described


def tilt_of(plan: Plan) -> float:
    return sum((found.degrees for found in plan.preprocessing.corrections if isinstance(found, Tilt)), 0.0)


def choices_record(plan: Plan) -> dict[str, Any]:
    """The numbers found from the data, as one flat table. Its keys are the same whatever the method."""
    corrections = plan.preprocessing.corrections
    numbers = asdict(plan.choices)
    tuning = numbers.pop("tuning")
    air = sum((found.level for found in corrections if isinstance(found, AirOffset)), 0.0)
    hardening = sum((found.factor for found in corrections if isinstance(found, Hardening | FittedHardening)), 0.0)
    numbers |= {"air": air, "hardening": hardening, "aliasing": 0.0, "tv_weight": None}
    return {"center": plan.geometry.center} | numbers | tuning


def describe(plan: Plan, unit: str | None) -> dict[str, Any]:
    return {
        "method": plan.method.name,
        "p": _plain(plan.solver.p),
        "strength": _plain(getattr(plan.method, "strength", plan.solver.strength)),
        "projector": plan.projector_model,
        "beam": plan.geometry.beam,
        "coupled": plan.is_coupled,
        "center": plan.center,
        **_central_row(plan.geometry, plan.pixels.binning),
        "binning": plan.pixels.binning,
        "tilt": tilt_of(plan),
        "corrections": describe_corrections(plan),
        "calibration": dict(plan.fitted),
        "size": int(plan.grid.size),
        "roi": None
        if plan.solver.roi is None
        else [[side.start, side.stop] for side in (plan.region.columns, plan.region.rows)],
        "pixel_size": float(plan.grid.pixel_size),
        "unit": unit,
        "views": plan.geometry.views,
        "bins": plan.geometry.bins,
        "choices": choices_record(plan),
    }


def describe_draft(draft: Draft) -> dict[str, Any]:
    """What a reconstruction would assume."""
    plan = draft.plan
    scan = draft.scan
    noise = plan.conditions.given_noise
    if noise is None:
        noise = plan.choices.deviation / reference_rms(draft.rows, together=plan.is_coupled)
    warnings = list(draft.notes.warnings)
    shortage = shortage_of(plan, scan.slices)
    if shortage:
        warnings.append(shortage)
    return {
        **describe(plan, scan.unit),
        **describe_scan(scan, plan.geometry),
        "noise": noise,
        "memory_bytes": least_bytes(plan, scan.slices),
        "assumed": draft.notes.assumed,
        "warnings": warnings,
    }
