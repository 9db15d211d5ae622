"""A plan and a scan as plain values, for a report or an output's metadata."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.options import OptionGroup
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import Draft
from ctrecon.projectors.base import CONE_MODEL
from ctrecon.survey.noise import reference_rms
from ctrecon.survey.scan import Scan


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    return str(value) if isinstance(value, Path) else "array"


def plain_settings(*groups: OptionGroup) -> dict[str, Any]:
    return {name: _plain(getattr(group, name)) for group in groups for name in group.declared()}


def _central_row(geometry: Geometry, binning: int) -> dict[str, float]:
    """Of a cone, in the file's own rows."""
    row = geometry.record().get("center_row")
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
    """The figures of each one that mends a fault, by its name."""
    described: dict[str, dict[str, Any]] = {}
    if plan.transposed:
        described["axis"] = {"lies": "horizontal"}
    if plan.phase:
        described["phase"] = asdict(plan.phase)
    for correction in plan.choices.corrections:
        figures = correction.figures()
        if figures is not None:
            described[correction.name] = figures
    if plan.doubled:
        described["half-acquisition"] = {"size": plan.grid.size}
    return described


def describe(plan: Plan, unit: str | None) -> dict[str, Any]:
    corrections = describe_corrections(plan)
    settings = plain_settings(plan.solver, plan.preparation)
    return {
        "method": plan.method.name,
        "p": settings["p"],
        "strength": getattr(plan.method, "strength", settings["strength"]),
        "projector": CONE_MODEL if plan.nominal.is_slanted else plan.projector_model,
        "beam": plan.nominal.beam,
        "coupled": plan.reach is not None,
        "center": plan.center,
        **_central_row(plan.nominal, plan.binning),
        "binning": plan.binning,
        "tilt": corrections.get("tilt", {}).get("degrees", 0.0),
        "corrections": corrections,
        "size": int(plan.grid.size),
        "pixel_size": float(plan.grid.pixel_size),
        "unit": unit,
        "views": plan.nominal.views,
        "bins": plan.nominal.bins,
        "choices": plan.choices.record(),
        "settings": settings,
    }


def describe_draft(scan: Scan, draft: Draft) -> dict[str, Any]:
    """What a reconstruction would assume."""
    plan = draft.plan
    noise = plan.conditions.given_noise
    if noise is None:
        noise = plan.choices.deviation / reference_rms(draft.samples, together=plan.reach is not None)
    warnings = list(draft.notes.warnings)
    shortage = plan.memory_shortage(scan.slices)
    if shortage:
        warnings.append(shortage)
    return {
        **describe(plan, scan.unit),
        **describe_scan(scan, plan.nominal),
        "noise": noise,
        "memory_bytes": plan.least_bytes(scan.slices),
        "assumed": draft.notes.assumed,
        "warnings": warnings,
    }
