"""Settles what a scanner's file leaves open about a cone, by which reading one volume explains best."""

from dataclasses import replace

from ctrecon.corrections.inspection import Inspection
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import unbinned_index
from ctrecon.survey.arc import sense_finding
from ctrecon.survey.scan import Scan


def settle_hints(inspection: Inspection) -> tuple[Scan, Notes]:
    """The scan comes back as it was opened, unless another reading fits better."""
    scan = inspection.opened
    hints = scan.hints
    if scan.geometry.is_planar or not (hints.sense or hints.other_center_row is not None):
        return scan, Notes()
    if not (inspection.has_pictures and inspection.can_show_faults):
        doubt = "So small a scan cannot confirm the file's sense of rotation or central row; both are kept"
        return scan, Notes(warnings=[doubt])

    def misfit_of(other: Scan) -> float:
        return replace(inspection, opened=other).cone_misfit()

    notes = Notes()
    misfit = inspection.cone_misfit()
    if hints.sense:
        backwards = misfit_of(scan.turning_backwards())
        sense = sense_finding(misfit, backwards, "one volume explains the frames better that way")
        notes = notes.with_findings(sense)
        if sense.value:
            scan = scan.turning_backwards()
            misfit = backwards
    if hints.other_center_row is not None:
        other = replace(scan, geometry=scan.geometry.changed(center_row=hints.other_center_row))
        scan, other = (other, scan) if misfit_of(other) < misfit else (scan, other)
        chosen, rejected = (unbinned_index(each.center_row, scan.binning) for each in (scan, other))
        evidence = f"The central ray meets row {chosen:g}, which fits the frames better than row {rejected:g}"
        notes = notes.with_findings(Finding(chosen, evidence, "--center-row"))
    return scan, notes
