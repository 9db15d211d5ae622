"""Is there a list of angles, and is it in degrees or in radians?"""

from collections.abc import Sequence

import numpy as np

from ctrecon.formats.angle_lists import read_angles
from ctrecon.formats.recording import AngleList, AxisLabels, Recording
from ctrecon.formats.sequences import is_index, spans_a_turn
from ctrecon.model.angles import RADIANS_UP_TO, require_finite_angles
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding, Notes, stated
from ctrecon.model.messages import Message, Setting
from ctrecon.model.settings import ScanOptions

_DEGREES_FROM = 4 * np.pi + 0.3  # and none goes round more than twice
_SMOOTHER = 1.2


def listed_angles(recording: Recording, options: ScanOptions) -> AngleList | None:
    """None if there is no list, or ``--arc`` replaces it."""
    counts = list(recording.stored.shape)
    if recording.projections is not None:
        counts.append(recording.projections.size)
    given = None if options.angles is None else read_angles(options.angles, counts)
    recorded = None
    if recording.angles is not None and options.arc is None:
        if options.start is not None or options.endpoint:
            raise refusal(
                "the file lists its own angles; add {arc} to replace them, or leave out {start} and {endpoint}",
                endpoint=True,
            )
        values = real_array("the file's angle list", recording.angles).astype(np.float64)
        recorded = AngleList(values, recording.angle_unit)
    return stated(given, recorded)


def labelled_angles(
    labels: Sequence[AxisLabels | None], axes: tuple[str, ...], options: ScanOptions
) -> AngleList | None:
    """From the labels along the views, unless they only number them. Any option about the arc overrules them."""
    found = dict(zip(axes, labels, strict=False)).get("views")
    if found is None or options.arc is not None or options.start is not None or options.endpoint:
        return None
    values = found.values
    statement = Message(
        "The angles, {:g} to {:g}, are from {}. To use others, give {arc} or {angles}",
        values[0],
        values[-1],
        found.source,
    )
    if found.are_angles:
        return AngleList(values, found.unit, Notes([statement]))
    if is_index(values) or not np.abs(values).max() <= 720:
        return None
    doubts: list[str] = []
    if not spans_a_turn(values):
        doubts.append(
            Message(
                "The numbers in {} are taken as angles, though nothing says so; if they are not, set {arc}",
                found.source,
            )
        )
    unit = "radians" if np.ptp(values) <= RADIANS_UP_TO else "degrees"
    return AngleList(values, unit, Notes([statement], doubts))


def check_angle_list(angles: Array, views: int) -> None:
    if angles.size != views:
        raise refusal(
            "the scan has {} views but there are {} angles; give {angles} one for each view", views, angles.size
        )
    require_finite_angles(angles)
    if views > 1 and np.ptp(angles) == 0:
        raise refusal("all {} angles are equal, at {:g}; give the true ones with {angles} or {arc}", views, angles[0])


def _unit_by_span(span: float) -> str | None:
    if span <= RADIANS_UP_TO:
        return "radians"
    if span >= _DEGREES_FROM:
        return "degrees"
    return None


def in_degrees(angles: Array, option: str | None, recorded: str | None) -> Finding[Array]:
    """Files often state the wrong unit, so here alone the data overrule the file, with a warning."""
    span = float(np.ptp(angles))
    evident = _unit_by_span(span)
    claimed = stated(option, recorded)
    unit = option or evident or recorded
    if unit is None:
        raise refusal("the angles span {:.3g}, which may be degrees or radians; say which with {angle_unit}", span)
    degrees = np.rad2deg(angles) if unit == "radians" else angles
    if claimed is None:
        return Finding(degrees, f"The angles are in {unit}, since they span {span:.4g}", Setting("angle_unit"))
    if evident not in (None, claimed):
        doubt = Message(
            "The angles span {:.4g}, like {} rather than {}, but are read as {}; if that is wrong, set {angle_unit}",
            span,
            evident,
            claimed,
            unit,
        )
        return Finding(degrees, doubts=(doubt,))
    return Finding(degrees)


def find_order(listed: Finding[Array], sinogram: Array) -> Finding[Array]:
    """Were the frames sorted by angle after these were listed? Neighbours in angle look alike."""
    as_stored, as_listed = (
        np.abs(np.diff(views, axis=0)).sum() for views in (sinogram, sinogram[np.argsort(listed.value)])
    )
    if as_listed <= _SMOOTHER * as_stored:
        return listed
    evidence = (
        "The projections change smoothly as stored, so they are already in order, and the angles are sorted to match"
    )
    return Finding(np.sort(listed.value), evidence, Setting("angles"), listed.doubts)
