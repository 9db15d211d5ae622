"""Settles what a scanner's file leaves open about a cone, by which reading one volume explains best."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from ctrecon.calibration.judge import Judge, Proposal, choose
from ctrecon.calibration.orbit_fit import TrialGeometry
from ctrecon.calibration.reprojection import BinnedScan
from ctrecon.calibration.sense import Standing, find_sense, sense_proposals
from ctrecon.corrections.align import Align
from ctrecon.corrections.inspection import has_pictures
from ctrecon.estimates.sample import Sample
from ctrecon.model.angles import is_full_turn
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.messages import Setting
from ctrecon.pipeline.inspecting import Inspected
from ctrecon.reading.scan import Scan

Inspect = Callable[[Scan], Inspected]  # finds the faults anew, since their corrections depend on the geometry


def find_center_row(other_row: float, judge: Judge, binning: int) -> Finding[float]:
    geometry = judge.geometry
    assert geometry.center_row is not None
    proposals = Proposal(geometry.center_row), Proposal(other_row)
    scan = BinnedScan.of(judge)
    best = choose(proposals, lambda row: TrialGeometry(scan, geometry.changed(center_row=row), {}).energy, margin=1.0)
    chosen, rejected = proposals if best is proposals[0] else proposals[::-1]
    typed, other = (unbinned_index(each.value, binning) for each in (chosen, rejected))
    evidence = f"The central ray meets detector row {typed:g}, which fits the projections better than row {other:g}"
    return Finding(chosen.value, evidence, Setting("center_row"))


def _under(scan: Scan, geometry: Geometry) -> Scan:
    """With angles that are no longer in question."""
    angle_notes = scan.claims.angle_notes
    claims = replace(scan.claims, angle_question=None, angle_notes=Notes(warnings=angle_notes.warnings))
    return replace(scan, geometry=geometry, claims=claims, notes=scan.notes.without(Notes(angle_notes.assumed)))


def _with_sense(scan: Scan, inspect: Inspect) -> Inspected:
    geometry = scan.geometry
    if is_full_turn(geometry.angles_deg) or not scan.claims.hints.sense:
        inspected = inspect(scan)
        # Opposite rays have told the sense, if the frames stood still.
        if not (scan.claims.hints.sense and inspected.inspection.has_found(Align)):
            return inspected
    listed = scan.claims.listed_angles
    if listed is not None and geometry.angles_deg @ listed < 0:  # the first look has negated them
        geometry = geometry.changed(angles_deg=-geometry.angles_deg)
    inspect_under = cache(lambda geometry: inspect(_under(scan, geometry)))

    def misfit_of(geometry: Geometry) -> float:
        judge = inspect_under(geometry).inspection.judge
        trial = TrialGeometry(BinnedScan.of(judge), judge.geometry, {})
        return trial.energy / trial.scan.energy

    measure = "the projections are more consistent"
    sense = find_sense(sense_proposals(geometry, Standing.OPEN), misfit_of, Standing.OPEN, measure)
    return inspect_under(sense.value).with_finding(sense)


def settle_open_questions(scan: Scan, sample: Sample, inspect: Inspect) -> Inspected:
    hints = scan.claims.hints
    if (
        scan.geometry.rows == 1
        or not scan.geometry.is_circular
        or not (hints.sense or hints.other_center_row is not None)
    ):
        return inspect(scan)
    if not (has_pictures(scan) and sample.can_show_faults):
        doubt = "The scan is too small to confirm the file's direction of rotation or its central row; check the image"
        return inspect(scan).with_finding(Finding(None, doubts=(doubt,)))
    inspected = _with_sense(scan, inspect)
    if hints.other_center_row is None:
        return inspected
    scan = inspected.inspection.scan
    row = find_center_row(hints.other_center_row, inspected.inspection.judge, scan.binning)
    if row.value != scan.geometry.center_row:
        other = inspect(replace(scan, geometry=scan.geometry.changed(center_row=row.value)))
        inspected = replace(other, settled=inspected.settled)
    return inspected.with_finding(row)
