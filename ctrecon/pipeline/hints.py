"""Settles what a scanner's file leaves open about a cone, by which reading one volume explains best."""

from collections.abc import Callable
from dataclasses import replace

from ctrecon.corrections.align import Align
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.angles import is_full_turn
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import unbinned_index
from ctrecon.survey.arc import sense_finding
from ctrecon.survey.scan import Scan

Inspect = Callable[[Scan], Inspection]  # with its faults found anew, since their remedies depend on the geometry


def _sense(inspection: Inspection, inspect: Inspect) -> Finding[Scan]:
    """Opposite rays have told it, if there are enough of them and the frames stood still."""
    scan = inspection.opened
    if not scan.hints.sense or (is_full_turn(scan.geometry.angles_deg) and not inspection.has_found(Align)):
        return Finding(scan)
    as_given, backwards = (inspect(scan.with_sense(each)) for each in (False, True))
    measure = "one volume explains the frames better that way"
    found = sense_finding(as_given.cone_misfit, backwards.cone_misfit, measure)
    return Finding((backwards if found.value else as_given).opened, found.evidence, found.option)


def _central_row(inspection: Inspection) -> Finding[Scan]:
    scan = inspection.opened
    if scan.hints.other_center_row is None:
        return Finding(scan)
    other = replace(scan, geometry=scan.geometry.changed(center_row=scan.hints.other_center_row))
    if replace(inspection, opened=other).cone_misfit < inspection.cone_misfit:
        scan, other = other, scan
    chosen, rejected = (unbinned_index(each.center_row, scan.binning) for each in (scan, other))
    evidence = f"The central ray meets row {chosen:g}, which fits the frames better than row {rejected:g}"
    return Finding(scan, evidence, "--center-row")


def settle_hints(inspection: Inspection, inspect: Inspect) -> tuple[Scan, Notes]:
    scan = inspection.opened
    if scan.geometry.is_planar or not (scan.hints.sense or scan.hints.other_center_row is not None):
        return scan, Notes()
    if not (inspection.has_pictures and inspection.can_show_faults):
        doubt = "So small a scan cannot confirm the file's sense of rotation or its central row; look at the image"
        return scan, Notes(warnings=[doubt])
    sense = _sense(inspection, inspect)
    row = _central_row(inspect(sense.value))
    return row.value, Notes().with_findings(sense, row)
