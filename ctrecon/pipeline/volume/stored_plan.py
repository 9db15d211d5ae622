"""What a manifest keeps of a plan, so that a resumed run makes the same slices."""

from dataclasses import replace
from typing import Any

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.sorted_stripes import SortedStripes
from ctrecon.corrections.table import record_corrections, restore_corrections
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.plan import Plan


def record_plan(plan: Plan) -> dict[str, Any]:
    return {
        "choices": plan.choices.record(),
        "corrections": record_corrections(plan.choices.corrections),
        "size": plan.grid.size,
        "pixel_size": plan.grid.pixel_size,
        "slab_starts": plan.slab_starts,
        "legacy": False,
    }


def _corrections_of_version_1(plan: Plan, numbers: dict[str, Any]) -> list[Remedy]:
    """Only two had numbers, and the options decide the others."""
    corrections = [correction for correction in plan.choices.corrections if correction.routine]
    corrections.append(AirOffset(numbers["air"]))
    if numbers["hardening"]:
        corrections.append(Hardening(numbers["hardening"]))
    if plan.preparation.rings:
        corrections.append(SortedStripes())
    return corrections


def restore_plan(drafted: Plan, manifest: dict[str, Any]) -> Plan:
    """``drafted`` has what the options and the file decide."""
    numbers = manifest["choices"]
    corrections = manifest.get("corrections")
    if corrections is None:
        corrections = record_corrections(_corrections_of_version_1(drafted, numbers))
    grid = replace(drafted.grid, size=manifest["size"], pixel_size=manifest.get("pixel_size", drafted.grid.pixel_size))
    if manifest.get("legacy", True):
        numbers = numbers | {"legacy": True}
    choices = Choices.restore(numbers, restore_corrections(corrections))
    return replace(drafted, grid=grid, choices=choices, slab_starts=tuple(manifest.get("slab_starts", [0])))
