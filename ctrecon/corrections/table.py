"""The table of corrections, in the order found and applied."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.align import Align
from ctrecon.corrections.blank_views import BlankViews
from ctrecon.corrections.corners import Corners
from ctrecon.corrections.correction import Correction
from ctrecon.corrections.counts import CountWeights
from ctrecon.corrections.dead_columns import BridgedColumns
from ctrecon.corrections.field_zingers import FieldZingers
from ctrecon.corrections.flat_drift import FlatDrift
from ctrecon.corrections.flicker import Flicker
from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.realign import Realign
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.rings import Rings
from ctrecon.corrections.shading import Shading
from ctrecon.corrections.shadows import DarkRows, Shadows
from ctrecon.corrections.sorted_stripes import SortedStripes
from ctrecon.corrections.stated_shifts import StatedShifts
from ctrecon.corrections.tilt import Tilt
from ctrecon.corrections.zingers import Zingers
from ctrecon.model.findings import Finding

CORRECTIONS: tuple[type[Correction], ...] = (
    FieldZingers,
    Shadows,
    Corners,
    FlatDrift,
    BlankViews,
    Zingers,
    Shading,
    Flicker,
    Rings,
    AirOffset,
    SortedStripes,
    BridgedColumns,
    StatedShifts,
    Align,
    Tilt,
    Realign,
    CountWeights,
    DarkRows,
    Hardening,
)

UNSAMPLED = "There is a fault here that the rows sampled from the whole scan do not have; add {} to mend it"


def find_corrections(
    inspection: Inspection, routine_only: bool = False
) -> tuple[Inspection, list[Finding[Correction]]]:
    """Each fault is sought in what the corrections before it have left. The inspection comes back with them all."""
    findings = []
    for kind in CORRECTIONS:
        finding = kind.find(inspection) if kind.routine or not routine_only else None
        if finding is not None:
            findings.append(finding)
            inspection = inspection.after(finding.value)
    return inspection, findings


def switches_called_for(inspection: Inspection) -> list[str]:
    """Of the faults that these rows show, though the rows that were searched before did not."""
    findings = {
        kind.switch: kind.find(inspection) for kind in CORRECTIONS if kind.switch and not inspection.has_found(kind)
    }
    return [switch for switch, finding in findings.items() if finding and finding.value.is_severe]


def record_corrections(corrections: Sequence[Remedy]) -> dict[str, dict[str, Any]]:
    """The numbers of each, by its name."""
    return {correction.name: asdict(correction) for correction in corrections}


def restore_corrections(record: Mapping[str, Mapping[str, Any]]) -> tuple[Correction, ...]:
    """The inverse of `record_corrections`, in the table's order."""
    return tuple(kind(**record[kind.name]) for kind in CORRECTIONS if kind.name in record)
