"""The table of corrections, in the order found and applied."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.align import Align
from ctrecon.corrections.bad_pixels import BadPixels
from ctrecon.corrections.blank_views import BlankViews
from ctrecon.corrections.corners import Corners
from ctrecon.corrections.counts import CountWeights
from ctrecon.corrections.flat_drift import FlatDrift
from ctrecon.corrections.flicker import Flicker
from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.known_shifts import Drift, Realign, StatedShifts
from ctrecon.corrections.lag import Lag
from ctrecon.corrections.part_centers import PartCenters
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.rings import BroadRings, Rings
from ctrecon.corrections.shading import Shading
from ctrecon.corrections.shadows import BridgedColumns, DarkRows, Shadows
from ctrecon.corrections.tilt import Tilt
from ctrecon.corrections.zingers import FieldZingers, Zingers, has_glaring_zinger
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections
from ctrecon.model.settings import PreparationOptions

CORRECTIONS: tuple[type[Correction], ...] = (
    FieldZingers,
    Shadows,
    Corners,
    FlatDrift,
    BlankViews,
    BadPixels,
    Zingers,
    Shading,
    Flicker,
    Lag,
    Rings,
    BroadRings,
    AirOffset,
    BridgedColumns,
    PartCenters,
    StatedShifts,
    Align,
    Tilt,
    Realign,
    CountWeights,
    DarkRows,
    Hardening,
)


def _unsampled(switch: str) -> Message:
    template = (
        "A fault is left uncorrected here, since the rows sampled from the whole scan do not have it; add {} to "
        "correct it"
    )
    return Message(template, Setting(switch, True))


def find_corrections(
    inspection: Inspection, routine_only: bool = False
) -> tuple[Inspection, list[Finding[Correction]]]:
    """Each fault is sought in what the corrections before it have left. The inspection comes back with them all."""
    is_circular = inspection.scan.geometry.is_circular
    findings = []
    for kind in CORRECTIONS:
        is_sought = (kind.routine or not routine_only) and (is_circular or not kind.needs_a_circle)
        finding = kind.find(inspection) if is_sought else None
        if finding is not None:
            findings.append(finding)
            inspection = inspection.after(finding.value)
    return inspection, findings


def unsampled_faults(inspection: Inspection) -> list[str]:
    """A warning for each fault that these rows show, though the rows that were searched before did not."""
    findings = {
        kind.switch: kind.find(inspection) for kind in CORRECTIONS if kind.switch and not inspection.has_found(kind)
    }
    return [_unsampled(switch) for switch, finding in findings.items() if finding and finding.value.is_severe]


def glaring_faults(rays: Projections, noise: float, found: Sequence[Remedy], options: PreparationOptions) -> list[str]:
    """Likewise, but quick enough for every ray of a volume: zingers may be too rare for the sample to have one."""
    if any(isinstance(correction, Zingers) for correction in found) or not options.allows(options.zingers):
        return []
    return [_unsampled("zingers")] if has_glaring_zinger(rays, noise) else []


def record_corrections(corrections: Sequence[Remedy]) -> dict[str, dict[str, Any]]:
    """The numbers of each, by its name."""
    return {correction.name: asdict(correction) for correction in corrections}


def restore_corrections(record: Mapping[str, Mapping[str, Any]]) -> tuple[Correction, ...]:
    """The inverse of `record_corrections`, in the table's order."""
    kinds: list[type[Correction]] = [*CORRECTIONS, Drift]
    return tuple(kind(**record[kind.name]) for kind in kinds if kind.name in record)


def with_trial_images(corrections: Sequence[Remedy]) -> tuple[Remedy, ...]:
    """For a method that takes longer than those do. Stripes that are shifted with their frames are beyond them."""
    if any(isinstance(each, Align) for each in corrections):
        return tuple(corrections)
    return _with_rings(corrections, by_means=False)


def without_trial_images(corrections: Sequence[Remedy]) -> tuple[Remedy, ...]:
    return _with_rings(corrections, by_means=True)


def _with_rings(corrections: Sequence[Remedy], by_means: bool) -> tuple[Remedy, ...]:
    return tuple(replace(each, by_means=by_means) if isinstance(each, Rings) else each for each in corrections)


def unfilled_gaps(corrections: Sequence[Remedy]) -> list[str]:
    """A warning for a run that makes no trial images."""
    if not any(isinstance(each, Shadows) and each.has_gaps for each in corrections):
        return []
    return [
        Message(
            "Faint ring artefacts may remain, since in so large a scan the detector's gaps are only interpolated; "
            "{method} on the whole image fills them better",
            method="tv",
        )
    ]
