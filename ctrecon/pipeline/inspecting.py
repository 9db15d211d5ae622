"""Which rows a scan's choices are made from, and the faults that are found in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.remedy import Remedy, correct
from ctrecon.corrections.table import UNSAMPLED, find_corrections, switches_called_for
from ctrecon.methods.unexplained import unexplained
from ctrecon.model.errors import InputError, flag
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.slab import Slab
from ctrecon.pipeline.hints import settle_hints
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.slices import NO_USABLE_RAY
from ctrecon.survey.bad_rays import count_bad_rays
from ctrecon.survey.readings import Readings
from ctrecon.survey.scan import Scan
from ctrecon.survey.width import is_half_acquisition

_SWITCHES = ("rings", "zingers", "flicker", "align")


@dataclass(frozen=True, eq=False)
class Inspected:
    inspection: Inspection  # with every correction
    readings: Readings  # the sampled rows, in memory
    notes: Notes
    evidence: dict[str, str]  # the line of the notes for each correction, by its name
    own: Inspection | None = None  # of the one slice that is asked for, if the sample is the whole detector's


def _unexplained_bad_rays(sample: Slab, corrections: Sequence[Remedy]) -> Finding[int]:
    """Those in a shadow or a blank view have been named already."""
    valid = sample.weights > 0
    marking = [correction for correction in corrections if correction.marks_rays]
    if marking and not valid.all():
        valid |= correct(replace(sample, weights=np.ones_like(valid)), marking).weights == 0
    return count_bad_rays(valid)


def _inspect(scan: Scan, readings: Readings, request: Request, routine_only: bool = False) -> Inspected | None:
    """None if no ray of the ``readings`` is usable."""
    options = request.preparation
    sample = readings.slab(options.bad_rays).usable()
    if not sample.weights.any():
        return None
    first_look = Inspection(scan, sample, options, request.method.prior_fills_gaps, unexplained)
    inspection, findings = find_corrections(first_look, routine_only)
    notes = Notes().with_findings(_unexplained_bad_rays(sample, inspection.found), *findings)
    return Inspected(inspection, readings, notes, {found.value.name: found.statement for found in findings})


def _inspect_with_hints(scan: Scan, request: Request) -> Inspected | None:
    """The faults must be mended before the hints can be judged."""
    inspected = _inspect(scan, scan.sample(), request)
    if inspected is None:
        return None
    readings = inspected.readings
    by_scan = {scan: inspected}

    def under(other: Scan) -> Inspected:
        if other not in by_scan and other.geometry == scan.geometry == inspected.inspection.scan.geometry:
            by_scan[other] = replace(inspected, inspection=replace(inspected.inspection, opened=other))
        if other not in by_scan:
            by_scan[other] = _inspect(other, readings, request) or by_scan[scan]
        return by_scan[other]

    settled, notes = settle_hints(inspected.inspection, lambda other: under(other).inspection)
    return replace(under(settled), notes=notes + under(settled).notes)


def _with_unsampled_faults(inspected: Inspected, own: Inspection) -> Inspected:
    warnings = [UNSAMPLED.format(flag(switch)) for switch in switches_called_for(own)]
    return replace(inspected, notes=inspected.notes + Notes(warnings=warnings))


def _belongs_together(inspection: Inspection) -> bool:
    return inspection.has_faults or is_half_acquisition(inspection.geometry, inspection.edges)


def inspect_scan(scan: Scan, request: Request) -> Inspected:
    """Faults are sought in the whole detector, so that a slice is mended alike whichever others are asked for.

    Without one, the rows may be unrelated sinograms, and the chosen slices then speak for themselves.
    """
    is_part = len(scan.slices) < len(scan.detector.rows)
    options = request.preparation
    looks = options.corrections or options.tilt or any(getattr(options, switch) for switch in _SWITCHES)
    whole = _inspect(scan, scan.whole().sample(), request) if is_part and looks else None
    if whole and not whole.inspection.shows_an_object:
        whole = None
    if whole and _belongs_together(whole.inspection):
        if len(scan.slices) > 1:
            return whole
        row = whole.inspection.of_row(scan.slices[0])
        return _with_unsampled_faults(replace(whole, own=row), row)
    own = _inspect(scan, scan.sample(), request, routine_only=True) if whole else _inspect_with_hints(scan, request)
    if own is None:
        raise InputError(NO_USABLE_RAY)
    return _with_unsampled_faults(own, own.inspection) if whole else own
