"""A scan's angles and centre of rotation, from a sample whose faults are corrected."""

from dataclasses import dataclass, replace

from ctrecon.calibration.center import center_proposals, find_center
from ctrecon.calibration.judge import Judge
from ctrecon.estimates.bad_rays import normalised
from ctrecon.estimates.sample import Sample
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.reading.scan import Scan


@dataclass(frozen=True, eq=False)
class FoundGeometry:
    geometry: Geometry
    center: Finding[float]
    notes: Notes  # the scan's, with those on its angles brought up to date
    angle_doubts: list[str]


def _angles_anew(scan: Scan, sample: Sample) -> tuple[Array, Notes]:
    """The faults may have misled the first look."""
    question = scan.claims.angle_question
    angles, notes = scan.geometry.angles_deg, scan.claims.angle_notes
    if question:
        angles, notes = question.answer(scan.geometry, normalised(sample.mean_sinogram))
    has_both_ends = {0, 1, len(angles) - 2, len(angles) - 1} <= set(sample.measured_views)
    return angles, notes if question and has_both_ends else Notes(notes.assumed)


def calibrate_sample(scan: Scan, judge: Judge, had_faults: bool, is_moved: bool) -> FoundGeometry:
    """``is_moved`` says that the frames were shifted or turned."""
    claims = scan.claims
    notes = scan.notes
    if not scan.geometry.is_circular:
        return FoundGeometry(scan.geometry, Finding(scan.geometry.center), notes, [])
    angle_notes = claims.angle_notes
    if had_faults:
        angles, angle_notes = _angles_anew(scan, judge.sample)
        judge = replace(judge, geometry=judge.geometry.changed(angles_deg=angles))
    if angle_notes != claims.angle_notes:
        notes = notes.without(claims.angle_notes) + angle_notes
    is_exact = scan.simulation and claims.center_source
    center = find_center(
        [] if is_exact else center_proposals(judge, is_moved), judge, claims.center_source, scan.binning
    )
    return FoundGeometry(judge.geometry.changed(center=center.value), center, notes, angle_notes.warnings)
