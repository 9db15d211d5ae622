"""A time series: equal runs of views, of which each makes a volume."""

from dataclasses import replace

from ctrecon.model.angles import covered_arc
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message
from ctrecon.reading.scan import Scan

_FEWEST_VIEWS = 2
_NEARLY_HALF_A_TURN = 170.0


def require_enough_views(views: int, steps: int) -> None:
    if views < _FEWEST_VIEWS * steps:
        most = views // _FEWEST_VIEWS
        raise refusal("{time_steps} is too many for {} views; give at most {}", views, most, time_steps=steps)


def arc_of(geometry: Geometry) -> float:
    """With the step that the last view stands for; at most a full turn."""
    return min(covered_arc(geometry.angles_deg)[1] * geometry.views / max(geometry.views - 1, 1), 360.0)


def views_of_steps(scan: Scan, first: int, count: int = 1) -> Scan:
    length = scan.geometry.views // (scan.time_steps or 1)
    return scan.with_views(slice(first * length, (first + count) * length))


def with_time_steps(scan: Scan, steps: int | None) -> Scan:
    if steps is None:
        return scan
    require_enough_views(scan.geometry.views, steps)
    scan = replace(scan, time_steps=steps)
    length, left_over = divmod(scan.geometry.views, steps)
    arc = arc_of(views_of_steps(scan, 0).geometry)
    statement = Message("Each time step has {} views over {:.4g} degrees, as {time_steps} divides them", length, arc)
    warnings: list[str] = []
    if left_over:
        template = (
            "The {} views do not divide into {} equal time steps, and the last {} left out; check {time_steps} and "
            "{views}"
        )
        warnings.append(Message(template, scan.geometry.views, steps, "is" if left_over == 1 else f"{left_over} are"))
    if arc < _NEARLY_HALF_A_TURN:
        template = (
            "A time step covers {:.3g} degrees, less than half a turn, so expect missing-wedge artefacts; check "
            "that {arc} is that of all steps together"
        )
        warnings.append(Message(template, arc))
    return replace(scan, notes=scan.notes + Notes([statement], warnings))
