"""The warning for frames that are taken for parallel rays, and look like those of a cone beam."""

from ctrecon.calibration.perspective import shows_perspective
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.messages import Message

_REMEDY = Message(
    "add {cone} with the scanner's {source_distance} (source to rotation axis), {detector_distance} (source to "
    "detector) and {bin_width} (detector pixel size), all in mm. If the beam is parallel, {} silences this warning",
    Message("{cone}", cone=False),
    cone=True,
)


def cone_warnings(inspection: Inspection, is_unexplained: bool) -> list[str]:
    """``is_unexplained``: no parallel geometry fits the projections, and no other cause has been found."""
    scan = inspection.scan
    judge = inspection.judge
    is_open = scan.inputs.options.cone is None and not (scan.claims.is_a_tilt_series or scan.simulation)
    has_frames = judge.pictures is not None and judge.geometry.rays_are_parallel and judge.geometry.is_circular
    if not (is_open and has_frames and inspection.should_seek(None) and inspection.sample.shows_an_object):
        return []
    coarse = judge.coarse_frames
    if shows_perspective(coarse.frames, judge.geometry.angles_deg[coarse.views]):
        problem = "This looks like a cone-beam scan, since parts of the object grow as they approach the source"
        return [Message("{}, but a parallel beam is assumed, which distorts the image; {}", problem, _REMEDY)]
    if is_unexplained:
        return [Message("A parallel beam is assumed, and does not fit. If this is a cone-beam scan, {}", _REMEDY)]
    return []
