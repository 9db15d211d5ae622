"""What ctrecon guessed must fit: an arc that the data pin down is used, and else the user is asked.

What the user or the file states is obeyed, with a warning if it does not fit.
"""

from dataclasses import replace

from ctrecon.calibration.arc import Arc
from ctrecon.calibration.perspective import shows_perspective
from ctrecon.corrections.diagnosis import Diagnosis
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.angles import even_angles
from ctrecon.model.findings import Notes
from ctrecon.model.messages import Message
from ctrecon.reading.scan import Scan

_IF_PARALLEL = Message("If the beam is parallel, give {cone}", cone=False)
_CONE_OPTIONS = Message(
    "add {cone} with the scanner's {source_distance} (source to rotation axis), {detector_distance} (source to "
    "detector) and {bin_width} (detector pixel size), all in mm. {}",
    _IF_PARALLEL,
    cone=True,
)


def _options_for(arc: Arc) -> Message:
    return Message("{arc}" + " {endpoint}" * arc.endpoint, arc=arc.degrees, endpoint=True)


def _of_the_kept_views(scan: Scan) -> str:
    return "" if scan.claims.has_all_views else Message(", counting only those projections that {views} keeps")


def with_arc(scan: Scan, arc: Arc) -> Scan:
    assert arc.degrees is not None
    geometry = scan.geometry
    angles = even_angles(geometry.views, arc.degrees, geometry.angles_deg[0], arc.endpoint)
    statement = Message(
        "The projections are taken to be evenly spaced over {:g} degrees{}{}, since {}. To set the angles yourself, "
        "give {arc} or {angles}",
        arc.degrees,
        ", with the last one at the end" * arc.endpoint,
        _of_the_kept_views(scan),
        arc.evidence,
    )
    claims = replace(scan.claims, angle_question=None, angle_notes=Notes(), arc_is_fitted=True)
    notes = scan.notes.without(scan.claims.angle_notes) + Notes([statement])
    return replace(scan, geometry=geometry.changed(angles_deg=angles), claims=claims, notes=notes)


def arc_diagnosis(arc: Arc, inspection: Inspection) -> Diagnosis:
    scan = inspection.scan
    angles = inspection.calibration.geometry.angles_deg
    assumed = abs(angles[-1] - angles[0]) * len(angles) / (len(angles) - 1)
    symptoms = (*inspection.calibration.angle_doubts, *inspection.calibration.center.doubts)
    if arc.degrees is not None:
        template = (
            "The angular range seems to be wrong: the projections do not fit the {:.4g} degrees assumed; try {}{}"
        )
        return Diagnosis(Message(template, assumed, _options_for(arc), _of_the_kept_views(scan)), symptoms)
    if not scan.arc_is_guessed:
        template = "The angles may be wrong: the projections do not fit {:.4g} degrees; check {arc} or {angles}"
        return Diagnosis(Message(template, assumed), symptoms)
    template = (
        "The arc cannot be told: the projections do not fit {:.4g} degrees, and do not pin down another angular "
        "range; state it with {arc} or {angles}"
    )
    return Diagnosis(Message(template, assumed), symptoms, is_a_question=True)


def _beam_is_guessed(scan: Scan) -> bool:
    options = scan.inputs.options
    is_stated = options.cone is not None or options.convention or scan.claims.center_source == "the geometry"
    return scan.geometry.rays_are_parallel and not (is_stated or scan.claims.is_a_tilt_series or scan.simulation)


def _may_be_a_cone(inspection: Inspection) -> bool:
    has_frames = inspection.has_pictures and inspection.scan.geometry.is_circular
    shows_something = inspection.should_seek(None) and inspection.sample.shows_an_object
    return _beam_is_guessed(inspection.scan) and has_frames and shows_something


def with_the_beam_checked(diagnosis: Diagnosis, inspection: Inspection) -> Diagnosis:
    """A question, if rays that are only taken to be parallel plainly diverge."""
    if diagnosis.misleads_the_edges:  # saturated or inverted values do not keep their sums either
        return diagnosis
    if _may_be_a_cone(inspection):
        judge = inspection.judge
        coarse = judge.coarse_frames
        if diagnosis.is_another_beam or shows_perspective(coarse.frames, judge.geometry.angles_deg[coarse.views]):
            template = "This looks like a cone-beam scan, whose lengths cannot be told from the projections; {}"
            return replace(diagnosis, warning=Message(template, _CONE_OPTIONS), is_a_question=True)
    if diagnosis.is_another_beam and _beam_is_guessed(inspection.scan):
        return replace(diagnosis, warning=Message("{}. {}", diagnosis.warning, _IF_PARALLEL), is_a_question=True)
    return diagnosis


def cone_hint(inspection: Inspection) -> list[str]:
    """For projections that no parallel geometry fits, where no cause has been found."""
    hint = Message("A parallel beam is assumed, and does not fit. If this is a cone-beam scan, {}", _CONE_OPTIONS)
    return [hint] if _may_be_a_cone(inspection) else []
