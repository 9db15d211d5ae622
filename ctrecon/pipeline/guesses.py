"""What ctrecon guessed must fit: an arc that the data pin down is used, and else the user is asked.

What the user or the file states is obeyed, with a warning if it does not fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.arc import Arc, arc_of, find_arc, stretched
from ctrecon.calibration.hypotheses import Assumptions, hardening
from ctrecon.calibration.jumps import Jumps, find_jumps
from ctrecon.calibration.perspective import shows_perspective
from ctrecon.calibration.seam import SEAM_REACH
from ctrecon.corrections.diagnosis import Diagnosis
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.messages import Message
from ctrecon.reading.recalibration import FoundGeometry
from ctrecon.reading.scan import Scan
from ctrecon.runtime.text import counted, ranges

_IF_PARALLEL = Message("If the beam is parallel, give {cone}", cone=False)
_CONE_OPTIONS = Message(
    "add {cone} with the scanner's {source_distance} (source to rotation axis), {detector_distance} (source to "
    "detector) and {bin_width} (detector pixel size), all in mm. {}",
    _IF_PARALLEL,
    cone=True,
)


@dataclass(frozen=True, eq=False)
class AngleVerdict:
    """Both are None if the scan's angles stand."""

    refitted: Scan | None = None
    doubt: Diagnosis | None = None
    is_firm: bool = True  # else another cause may account for the doubt


def _refitted(scan: Scan, angles: Array, statement: str, replaces_the_notes: bool) -> AngleVerdict:
    claims = replace(scan.claims, angle_question=None, angle_notes=Notes(), angles_are_fitted=True)
    earlier = scan.claims.angle_notes if replaces_the_notes else Notes(warnings=scan.claims.angle_notes.warnings)
    notes = scan.notes.without(earlier) + Notes([statement])
    return AngleVerdict(replace(scan, geometry=scan.geometry.changed(angles_deg=angles), claims=claims, notes=notes))


def _of_the_arc(arc: Arc, scan: Scan, calibration: FoundGeometry) -> AngleVerdict:
    angles = calibration.geometry.angles_deg
    kept = "" if scan.claims.has_all_views else Message(", counting only those projections that {views} keeps")
    if arc.degrees and scan.arc_is_guessed:
        template = (
            "The projections are taken to be evenly spaced over {:g} degrees{}{}, since {}. To set the angles "
            "yourself, give {arc} or {angles}"
        )
        statement = Message(template, arc.degrees, ", with the last one at the end" * arc.endpoint, kept, arc.evidence)
        return _refitted(scan, stretched(angles, arc.degrees, arc.endpoint), statement, True)
    misfit = f"the projections do not fit {abs(arc_of(angles)):.4g} degrees"
    if arc.degrees:
        options = Message("{arc}" + " {endpoint}" * arc.endpoint, arc=arc.degrees, endpoint=True)
        warning = Message("The angular range seems to be wrong: {}; try {}{}", misfit, options, kept)
        if calibration.center.doubts and scan.claims.center_source:
            warning = Message("{}, together with {center}", warning, center="auto")
    elif scan.arc_is_guessed and arc.is_half_or_full:
        warning = Message("The arc cannot be told: the object is symmetric, and fits 180 and 360 degrees; set {arc}")
    elif scan.arc_is_guessed:
        template = (
            "The arc cannot be told: {}, and do not pin down another angular range; state it with {arc} or {angles}"
        )
        warning = Message(template, misfit)
    else:
        warning = Message("The angles may be wrong: {}; check {arc} or {angles}", misfit)
    symptoms = (*calibration.angle_doubts, *calibration.center.doubts)
    return AngleVerdict(None, Diagnosis(warning, symptoms, is_a_question=scan.arc_is_guessed), bool(arc.evidence))


def _of_the_jumps(jumps: Jumps, scan: Scan, angles: Array) -> AngleVerdict:
    where = f"the projections jump after view {ranges(jumps.after)}"
    if jumps.places is None or scan.claims.listed_angles is not None:
        template = "Frames seem to have been dropped, which shifts the angles: {}; give the true {angles}"
        return AngleVerdict(None, Diagnosis(Message(template, where)), jumps.places is not None)
    count = int(jumps.places[-1]) + 1
    template = (
        "The scan lacks {} that were dropped, since {} and are most consistent so. To set the angles yourself, give "
        "{angles}"
    )
    statement = Message(template, counted(count - len(angles), "frame"), where)
    return _refitted(scan, angles[0] + arc_of(angles) * jumps.places / count, statement, False)


def judge_angles(scan: Scan, inspection: Inspection) -> AngleVerdict:
    """``inspection`` may be of other rows of the scan."""
    sample = inspection.sample
    is_settled = scan.claims.angles_are_fitted or scan.time_steps or scan.simulation
    if is_settled or not (scan.geometry.is_circular and sample.can_show_faults and sample.shows_an_object):
        return AngleVerdict()
    angles = inspection.calibration.geometry.angles_deg
    row = inspection.judge.coarse_row
    # A stated centre may be too far off for the search to come back from there.
    starts = [row, row.about((row.geometry.bins - 1) / 2)][: 1 + bool(scan.claims.center_source)]
    fit = min((start.centred() for start in starts), key=lambda each: each.smooth_misfit)
    if jumps := find_jumps(fit):
        return _of_the_jumps(jumps, scan, angles)
    by_hardening = [found.fit.smooth_misfit for found in hardening(fit, Assumptions())]
    arc = find_arc(fit, scan.arc_is_guessed, min(by_hardening, default=np.inf))
    if arc is None:
        return AngleVerdict()
    is_nearly_as_it_was = arc.degrees and abs(arc.degrees - arc_of(angles)) < SEAM_REACH * max(
        abs(angles[1] - angles[0]), 1
    )
    if (
        is_nearly_as_it_was
        and inspection.judge.fits_a_volume
        and inspection.options.allows(inspection.options.calibrate)
    ):
        return AngleVerdict()  # whole frames tell it more exactly
    return _of_the_arc(arc, scan, inspection.calibration)


def recentred(scan: Scan, inspection: Inspection, diagnosis: Diagnosis) -> Scan | None:
    """Where the detector's middle was taken for want of a sure centre, and another fits far better."""
    is_unsure = not scan.claims.center_source and inspection.calibration.center.doubts
    if diagnosis.center is None or not is_unsure:
        return None
    claims = replace(scan.claims, center_source="the consistency of the projections")
    return replace(scan, geometry=scan.geometry.changed(center=round(diagnosis.center, 2)), claims=claims)


def _pixel_size_is_guessed(scan: Scan) -> bool:
    is_stated = scan.inputs.options.bin_width is not None or scan.geometry.bin_width != scan.binning
    return not (scan.geometry.rays_are_parallel or is_stated or scan.claims.center_source == "the geometry")


def _beam_is_guessed(scan: Scan) -> bool:
    options = scan.inputs.options
    is_stated = options.cone is not None or options.convention or scan.claims.center_source == "the geometry"
    return scan.geometry.rays_are_parallel and not (is_stated or scan.claims.is_a_tilt_series or scan.simulation)


def _may_be_a_cone(inspection: Inspection) -> bool:
    has_frames = inspection.has_pictures and inspection.scan.geometry.is_circular
    shows_something = inspection.should_seek(None) and inspection.sample.shows_an_object
    return _beam_is_guessed(inspection.scan) and has_frames and shows_something


def with_the_beam_checked(diagnosis: Diagnosis, inspection: Inspection) -> Diagnosis:
    """A question, if the rays plainly diverge otherwise than was guessed."""
    if diagnosis.misleads_the_edges:  # saturated or inverted values do not keep their sums either
        return diagnosis
    if _may_be_a_cone(inspection):
        judge = inspection.judge
        coarse = judge.coarse_frames
        if diagnosis.is_another_beam or shows_perspective(coarse.frames, judge.geometry.angles_deg[coarse.views]):
            template = "This looks like a cone-beam scan, whose lengths cannot be told from the projections; {}"
            # The rows of a cut object do not keep their sums under parallel rays either.
            is_plain = inspection.sample.sees_whole_views or diagnosis.warning is not None
            return replace(diagnosis, warning=Message(template, _CONE_OPTIONS), is_a_question=is_plain)
    if diagnosis.is_another_beam and _beam_is_guessed(inspection.scan):
        return replace(diagnosis, warning=Message("{}. {}", diagnosis.warning, _IF_PARALLEL), is_a_question=True)
    is_open = diagnosis.is_another_beam and _pixel_size_is_guessed(inspection.scan)
    return replace(diagnosis, is_a_question=True) if is_open else diagnosis


def cone_hint(inspection: Inspection) -> list[str]:
    """For projections that no parallel geometry fits, where no cause has been found."""
    hint = Message("A parallel beam is assumed, and does not fit. If this is a cone-beam scan, {}", _CONE_OPTIONS)
    return [hint] if _may_be_a_cone(inspection) else []
