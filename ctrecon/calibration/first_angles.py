"""The arc of evenly spaced views at the first look: as given, or as mirrored and repeated views propose."""

from dataclasses import replace

import numpy as np

from ctrecon.calibration.arc_evidence import ArcEvidence
from ctrecon.model.angles import RADIANS_UP_TO, even_angles, even_step
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message, Setting
from ctrecon.model.settings import ScanOptions

ENDS_APART = "The angles may be wrong: the last projection does not lead on to the first"


def _given_arc(arc: float, unit: str | None) -> Finding[float]:
    if unit == "degrees" or abs(arc) > RADIANS_UP_TO:
        return Finding(arc)
    if not np.isclose(abs(arc), [np.pi, 2 * np.pi], rtol=0.01).any():
        raise refusal(
            "{}, which looks like radians; give degrees, or add {angle_unit}",
            Setting("arc", arc, is_at_fault=True),
            angle_unit="degrees",
        )
    degrees = 180.0 * round(arc / np.pi)
    return Finding(degrees, doubts=(Message("{arc} looks like radians and is read as {:g} degrees", degrees, arc=arc),))


def _guess_arc(beam: Geometry, evidence: ArcEvidence | None) -> Finding[float]:
    arc = beam.period
    reason = "the file has no angles"
    doubts: tuple[str, ...] = ()
    if evidence and beam.rays_are_parallel:
        if evidence.full_turn:
            arc = 360.0
            reason = "opposite projections mirror each other"
        elif evidence.closes_unmirrored:
            arc = 360.0
            reason = "the last projection leads on to the first"
        elif evidence.mirrored_halves:
            doubts = (
                Message(
                    "The object is symmetric, so the scan could cover 180 or 360 degrees, and 180 is assumed; set {arc}"
                ),
            )
    return Finding(
        arc,
        f"The projections are taken to be evenly spaced over {arc:g} degrees, since {reason}",
        Message("To set the angles yourself, give {arc} or {angles}"),
        doubts,
    )


def spaced_angles(
    views: int, options: ScanOptions, beam: Geometry, usual_endpoint: bool, evidence: ArcEvidence | None
) -> Finding[Array]:
    """Evenly spaced angles, where there is no list. Of ``beam`` only the kind matters."""
    arc = _guess_arc(beam, evidence) if options.arc is None else _given_arc(options.arc, options.angle_unit)
    endpoint = usual_endpoint if options.endpoint is None else options.endpoint
    doubts = arc.doubts
    is_free = options.arc is None and options.endpoint is None and not usual_endpoint
    if is_free and evidence and evidence.repeats_first_view(full_turn=arc.value == 360):
        endpoint = True
        repeat = Message(
            "The last projection repeats the first, so it is placed at {:g} degrees; confirm that with {endpoint}",
            arc.value,
            endpoint=True,
        )
        doubts = (*doubts, repeat)
    angles = even_angles(views, arc.value, options.start or 0.0, endpoint)
    return Finding(angles, arc.evidence, arc.option, doubts)


def _inconsistency(span: float, step: float, parallel: bool, listed: bool, evidence: ArcEvidence) -> str | None:
    turn = next((arc for arc in (180, 360) if -0.3 * step < arc - span < 1.3 * step), None)
    full_turn = turn == 360
    if parallel and evidence.full_turn and not full_turn and span < 360:
        return Message(
            "The angles may be wrong: opposite projections mirror each other, as over a full turn, but the angles "
            "span {:.4g} degrees; set {arc}",
            span,
            arc=360,
        )
    if turn is None or not (parallel or full_turn):
        return None
    if not evidence.ends_meet(full_turn):
        hint = Message("{arc} or {angles}")
        if not full_turn and evidence.ends_meet(full_turn=True):
            hint = Message("{arc}, and {source_distance} for a fan beam", arc=360)
        return Message(ENDS_APART + ", as it would after {} degrees; set {}", turn, hint)
    if parallel and full_turn and evidence.opposite > 10 * evidence.step + 0.01 and not evidence.overlap_is_narrow:
        return Message(
            "The geometry may be wrong: opposite projections do not mirror each other; check {arc}, or give "
            "{source_distance} for a fan beam"
        )
    if not listed and turn - span > 0.7 * step and evidence.repeats_first_view(full_turn):
        return Message(
            "The last projection seems to repeat the first; if it was taken at {} degrees, add {endpoint}",
            turn,
            endpoint=True,
        )
    return None


def checked_arc(angles: Finding[Array], parallel: bool, listed: bool, evidence: ArcEvidence | None) -> Finding[Array]:
    """With a doubt added where evenly spaced angles are inconsistent with what the views show."""
    if evidence is None:
        return angles
    step = even_step(angles.value)
    if step is None:
        return angles
    doubt = _inconsistency(float(np.ptp(angles.value)), abs(step), parallel, listed, evidence)
    return replace(angles, doubts=(*angles.doubts, doubt)) if doubt else angles
