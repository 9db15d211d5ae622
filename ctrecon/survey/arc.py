"""What arc do evenly spaced views cover, and which way do they turn?"""

from dataclasses import replace

import numpy as np

from ctrecon.model.angles import even_angles, even_step, is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.settings import ScanOptions
from ctrecon.survey.angles import RADIANS_UP_TO
from ctrecon.survey.arc_evidence import ArcEvidence
from ctrecon.survey.views import opposite_mismatch

_BETTER = 1.03  # times the misfit


def _given_arc(arc: float, unit: str | None) -> Finding[float]:
    if unit == "degrees" or abs(arc) > RADIANS_UP_TO:
        return Finding(arc)
    if not np.isclose(abs(arc), [np.pi, 2 * np.pi], rtol=0.01).any():
        raise InputError(f"--arc is {arc:g}, which looks like radians; give degrees, or add --angle-unit degrees")
    degrees = 180.0 * round(arc / np.pi)
    return Finding(degrees, doubts=(f"--arc {arc:g} looks like radians and is read as {degrees:g} degrees",))


def _guess_arc(beam: Geometry, evidence: ArcEvidence | None) -> Finding[float]:
    arc = beam.period
    reason = "the file has no angles"
    doubts: tuple[str, ...] = ()
    if evidence and beam.rays_are_parallel:
        if evidence.full_turn:
            arc = 360.0
            reason = "opposite views mirror each other"
        elif evidence.mirrored_halves:
            doubts = ("This symmetric object could have turned by 180 or by 360 degrees; 180 is assumed. Set --arc",)
    return Finding(arc, f"The views are spread evenly over {arc:g} degrees: {reason}", "--arc, --angles", doubts)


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
        repeat = f"The last view repeats the first, so it is placed at {arc.value:g} degrees; confirm with --endpoint"
        doubts = (*doubts, repeat)
    angles = even_angles(views, arc.value, options.start or 0.0, endpoint)
    return Finding(angles, arc.evidence, arc.option, doubts)


def _contradiction(span: float, step: float, parallel: bool, listed: bool, evidence: ArcEvidence) -> str | None:
    turn = next((arc for arc in (180, 360) if -0.3 * step < arc - span < 1.3 * step), None)
    full_turn = turn == 360
    if parallel and evidence.full_turn and not full_turn and span < 360:
        return f"Opposite views mirror each other, as over a full turn, but the angles span {span:.4g}; set --arc 360"
    if turn is None or not (parallel or full_turn):
        return None
    if not evidence.ends_meet(full_turn):
        hint = "--arc or --angles"
        if not full_turn and evidence.ends_meet(full_turn=True):
            hint = "--arc 360, and --source-distance for a fan beam"
        return f"The last view does not run on into the first, as it would after {turn} degrees; set {hint}"
    if parallel and full_turn and evidence.opposite > 10 * evidence.step + 0.01 and not evidence.overlap_is_narrow:
        return "Opposite views do not mirror each other; check --arc, or give --source-distance for a fan beam"
    if not listed and turn - span > 0.7 * step and evidence.repeats_first_view(full_turn):
        return f"The last view seems to repeat the first; if it was taken at {turn} degrees, add --endpoint"
    return None


def checked_arc(angles: Finding[Array], parallel: bool, listed: bool, evidence: ArcEvidence | None) -> Finding[Array]:
    """With a doubt added where evenly spaced angles contradict what the views show."""
    if evidence is None:
        return angles
    step = even_step(angles.value)
    if step is None:
        return angles
    doubt = _contradiction(float(np.ptp(angles.value)), abs(step), parallel, listed, evidence)
    return replace(angles, doubts=(*angles.doubts, doubt)) if doubt else angles


def find_rotation(geometry: Geometry, sinogram: Array, may_reverse: bool) -> Finding[Geometry]:
    """Which rays are opposite depends on the sense of rotation, unless they are parallel."""
    if geometry.rays_are_parallel:
        return Finding(geometry)
    reverse = geometry.changed(angles_deg=2 * geometry.angles_deg[0] - geometry.angles_deg)
    as_given = opposite_mismatch(sinogram, geometry)
    backwards = opposite_mismatch(sinogram, reverse)
    if as_given is None or backwards is None or as_given < 3 * backwards + 1e-4:
        return Finding(geometry)
    if may_reverse:
        return Finding(reverse, "The rotation runs backwards: opposite rays agree only that way", "--arc -360")
    doubt = "Opposite rays agree better with the rotation reversed; negate --arc or the --angles"
    return Finding(geometry, doubts=(doubt,))


def sense_finding(as_given: float, backwards: float, measure: str) -> Finding[bool]:
    """From the misfit each way: whether the angles of a file that leaves their sense open must be negated."""
    if backwards * _BETTER < as_given:
        return Finding(True, f"The rotation runs backwards, so the file's angles are negated: {measure}", "--angles")
    if as_given * _BETTER < backwards:
        return Finding(False, f"The rotation runs as the file's angles do: {measure}", "--angles")
    return Finding(False, "The data fit either sense of rotation alike, so the file's angles are kept", "--angles")


def find_hinted_rotation(geometry: Geometry, sinogram: Array) -> Finding[Geometry]:
    """On a full turn. A shorter one has too few opposite rays, and is left open."""
    if geometry.rays_are_parallel or not is_full_turn(geometry.angles_deg):
        return Finding(geometry)
    reverse = geometry.changed(angles_deg=-geometry.angles_deg)
    as_given, backwards = (opposite_mismatch(sinogram, each) or 0.0 for each in (geometry, reverse))
    found = sense_finding(as_given, backwards, "opposite rays agree better that way")
    return Finding(reverse if found.value else geometry, found.evidence, found.option)
