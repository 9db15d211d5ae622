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
    if evidence and beam.rays_are_parallel:
        if evidence.full_turn:
            arc = 360.0
            reason = "opposite projections mirror each other"
        elif evidence.closes_unmirrored:
            arc = 360.0
            reason = "the last projection leads on to the first"
    return Finding(
        arc,
        f"The projections are taken to be evenly spaced over {arc:g} degrees, since {reason}",
        Message("To set the angles yourself, give {arc} or {angles}"),
    )


def spaced_angles(
    places: Array, options: ScanOptions, beam: Geometry, usual_endpoint: bool, evidence: ArcEvidence | None
) -> Finding[Array]:
    """For views at these ``places`` among evenly spaced ones, where there is no list. Of ``beam`` the kind matters."""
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
    angles = even_angles(int(places[-1]) + 1, arc.value, options.start or 0.0, endpoint)[places]
    return Finding(angles, arc.evidence, arc.option, doubts)


def checked_endpoint(angles: Finding[Array], parallel: bool, evidence: ArcEvidence | None) -> Finding[Array]:
    """With a doubt added where evenly spaced views seem to reach the end of half a turn or a full one."""
    step = even_step(angles.value) if evidence else None
    if evidence is None or not step:
        return angles
    turn = round(abs(step) * len(angles.value), 3)
    if turn not in (360, 180 * parallel) or not evidence.repeats_first_view(turn == 360):
        return angles
    template = "The last projection seems to repeat the first; if it was taken at {:g} degrees, add {endpoint}"
    return replace(angles, doubts=(*angles.doubts, Message(template, turn, endpoint=True)))
