"""What a manifest keeps of a plan, so that a resumed run makes the same slices."""

from dataclasses import fields, replace
from typing import Any

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.hardening import Hardening, SpectrumRemedy
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.table import record_corrections, restore_corrections
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.report import choices_record


def record_plan(plan: Plan) -> dict[str, Any]:
    corrections = plan.preprocessing.corrections
    return {
        "choices": choices_record(plan),
        "corrections": record_corrections([each for each in corrections if not isinstance(each, SpectrumRemedy)]),
        "fitted": [each.name for each in corrections if isinstance(each, SpectrumRemedy)],
        "size": plan.grid.size,
        "slice_shape": plan.region.shape,
        "pixel_size": plan.grid.pixel_size,
        "slab_starts": plan.slab_starts,
    }


def _corrections(drafted: Plan, manifest: dict[str, Any]) -> tuple[Remedy, ...]:
    """Version 1 kept the numbers of two, and its options decide the others."""
    record = manifest.get("corrections")
    if record is None:
        numbers = manifest["choices"]
        stored = [AirOffset(numbers["air"]), *([Hardening(numbers["hardening"])] if numbers["hardening"] else [])]
        asked_for = [each for each in drafted.preprocessing.corrections if each.routine or each.switch]
        record = record_corrections([*asked_for, *stored])
    fitted = [each for each in drafted.preprocessing.corrections if each.name in manifest.get("fitted", ())]
    return (*restore_corrections(record), *fitted)


def restore_plan(drafted: Plan, manifest: dict[str, Any]) -> Plan:
    """``drafted`` has what the options and the file decide."""
    numbers = dict(manifest["choices"])
    geometry = drafted.geometry.changed(center=numbers.pop("center"))
    own = {each.name: numbers.pop(each.name) for each in fields(Choices) if each.name in numbers}
    tuning = {name: value for name, value in numbers.items() if name not in ("air", "hardening")}
    grid = replace(drafted.grid, size=manifest["size"], pixel_size=manifest.get("pixel_size", drafted.grid.pixel_size))
    plan = replace(drafted, geometry=geometry, grid=grid, choices=Choices(**own, tuning=tuning))
    return replace(
        plan.with_corrections(_corrections(drafted, manifest)), slab_starts=tuple(manifest.get("slab_starts", [0]))
    )
