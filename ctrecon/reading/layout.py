"""Which axis of the array is which?"""

import re
from functools import partial

import numpy as np

from ctrecon.estimates.bad_rays import normalised
from ctrecon.estimates.presence import evenly_spread, sampled_rows
from ctrecon.formats.conventions import convention_named
from ctrecon.formats.frames import PROJECTIONS, SINOGRAM, Frames
from ctrecon.formats.recording import Recording
from ctrecon.formats.stored import Stored
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding, decide
from ctrecon.model.messages import Message, Setting
from ctrecon.reading.intensity import air_is_bright
from ctrecon.reading.object_rows import find_object_rows
from ctrecon.reading.whole_frames import read_frames

Axes = tuple[str, ...]

_CLEAR = 3.0  # one measure must be this many times another to count as evidence
_EQUAL_SUMS = "that way every projection has the same sum"


def _parse_layout(layout: str, dimensions: int) -> Axes:
    axes = tuple(re.split(r"[\s,:-]+", layout.strip()))
    names = PROJECTIONS if dimensions == 3 else SINOGRAM
    if sorted(axes) != sorted(names):
        raise refusal(
            "{layout} is {!r} but the array is {}-D; name its axes, as in {}", layout, dimensions, ",".join(names)
        )
    return axes


def swapped(axes: Axes, one: str, other: str) -> Axes:
    partners = {one: other, other: one}
    return tuple(partners.get(axis, axis) for axis in axes)


def _usual_axes(shape: tuple[int, ...], convention: str | None) -> Axes:
    if len(shape) == 2:
        return convention_named(convention).sinogram_axes
    if 1 in shape and not convention:
        place = shape.index(1)
        return (*SINOGRAM[:place], "slices", *SINOGRAM[place:])
    return convention_named(convention).stack_axes


def _some_pictures(name: str, stored: Stored, axes: Axes) -> Array:
    """A few whole views, ``(views, slices, bins)``, as rough line integrals."""
    frames = Frames.of(name, stored, axes)
    picks = np.arange(frames.shape[0])[evenly_spread(frames.shape[0])]
    raw = read_frames(frames, picks)
    lines = normalised(raw.reshape(-1, raw.shape[2]))
    if air_is_bright(lines):
        lines = -np.log(np.maximum(lines, 0.01))
    return lines.reshape(raw.shape)


def _drift(pictures: Array, along: int, summed: int) -> float:
    """How much a line's sum changes along an axis, for how much the line does. Along the views it stays the same."""
    change = pictures.std(axis=along).mean()
    drift = pictures.mean(axis=summed, keepdims=True).std(axis=along).mean()
    return float(drift / change) if change else 1.0


def _views_last(name: str, stored: Stored) -> Finding[Axes]:
    """MATLAB's order, in which a picture is a page of the array. Its rows may be the slices or the bins."""
    axes = ("slices", "bins", "views")
    other = swapped(axes, "slices", "bins")
    pictures = _some_pictures(name, stored, axes)
    as_assumed = _drift(pictures, along=0, summed=2)
    as_other = _drift(pictures, along=0, summed=1)
    if _CLEAR * as_other < as_assumed:
        return Finding(other, f"The array is read as ({', '.join(other)}): {_EQUAL_SUMS}", Setting("layout"))
    doubts = []
    if _CLEAR * as_assumed > as_other:
        doubts.append(
            Message(
                "The data do not show which axis holds the bins; if it is the first, set {layout}",
                layout=",".join(other),
            )
        )
    return Finding(
        axes,
        f"The array is read as ({', '.join(axes)}): that matches the number of angles",
        Setting("layout"),
        tuple(doubts),
    )


def _by_angle_count(shape: tuple[int, ...], usual: Axes, count: int | None) -> Axes | None:
    """The one axis order in which the views are as many as the angles."""
    if count is None or shape.count(count) != 1:
        return None
    return swapped(usual, "views", usual[shape.index(count)])


def _guess_pictures(name: str, recording: Recording, angle_count: int | None) -> Finding[Axes]:
    """Are a folder's pictures projections, or sinograms?"""
    count, rows, _ = recording.stored.shape
    sinograms = swapped(PROJECTIONS, "views", "slices")
    if angle_count == rows != count:
        return Finding(
            sinograms, "The pictures are sinograms, since each has one row for each angle", Setting("layout")
        )
    if angle_count == count or rows < 8:
        return Finding(PROJECTIONS)
    pictures = _some_pictures(name, recording.stored, PROJECTIONS)
    down_the_rows = _drift(pictures, along=1, summed=2)
    across_pictures = _drift(pictures, along=0, summed=2)
    if "sino" in (recording.picture_names or "").lower() and down_the_rows < _CLEAR * across_pictures:
        return Finding(sinograms, "The pictures are sinograms, as their names say", Setting("layout"))
    rows_differ = pictures.std(axis=1).mean() > pictures.std(axis=0).mean() / _CLEAR
    if rows_differ and 2 * down_the_rows < across_pictures:
        doubt = Message(
            "The pictures look like sinograms, not projections; if they are, set {layout}", layout=",".join(sinograms)
        )
        return Finding(PROJECTIONS, doubts=(doubt,))
    return Finding(PROJECTIONS)


def _views_axis(table: Array) -> int | None:
    """Which axis of a sinogram runs over the views; None where the data do not tell.

    Every view of an object has nearly the same sum, and the detector's ends see much the same in every view.
    """
    drift = [table.mean(axis=1 - axis).std() for axis in (0, 1)]
    ends = [table[:, [0, -1]].std(axis=0).mean(), table[[0, -1]].std(axis=1).mean()]
    for axis in 0, 1:
        if _CLEAR * drift[axis] < drift[1 - axis] and ends[axis] <= ends[1 - axis]:
            return axis
        if _CLEAR * ends[axis] < ends[1 - axis] and drift[axis] <= drift[1 - axis]:
            return axis
    return None


def _views_look_like_slices(sample: Array) -> bool:
    """Along true views the sum stays the same while the picture changes."""
    if sample.shape[1] < 4:
        return False
    across_views = sample.mean(axis=(1, 2)).std()
    across_slices = sample.mean(axis=(0, 2)).std()
    moving = np.abs(sample.mean(axis=0) - sample.mean(axis=(0, 1))).mean()
    return bool(across_views > 5 * across_slices and moving > 10 * across_slices and moving > 0.005)


def _guess_layout(name: str, stored: Stored, convention: str | None, angle_count: int | None) -> Finding[Axes]:
    usual = _usual_axes(stored.shape, convention)
    counted = _by_angle_count(stored.shape, usual, angle_count)
    if counted and len(counted) == 3 and usual[counted.index("views")] == "bins" and 1 not in stored.shape:
        if counted[2] == "views":
            return _views_last(name, stored)
        raise refusal("{} has the shape {} and {} angles; name its axes with {layout}", name, stored.shape, angle_count)
    axes = counted or usual
    frames = Frames.of(name, stored, axes)
    slices = frames.shape[1]
    raw = frames.select(slices=sampled_rows(find_object_rows(frames))).read_undamaged()
    sample = normalised(raw.reshape(len(raw), -1)).reshape(raw.shape)
    views_axis = _views_axis(sample.mean(axis=1))
    is_free = not counted and not convention
    transposed = swapped(axes, "views", "bins")
    spelled = f"({', '.join(axes)})"

    if is_free and len(axes) == 3 and _views_look_like_slices(sample):
        layout = ",".join(swapped(axes, "views", "slices"))
        doubt = Message(
            "The order of the axes may be wrong: the views do not have equal sums but the slices do; if the stack "
            "holds sinograms, set {layout}",
            layout=layout,
        )
        return Finding(axes, doubts=(doubt,))
    if views_axis == 1 and is_free and slices == 1:
        return Finding(
            transposed, f"The array is read transposed, as ({', '.join(transposed)}): {_EQUAL_SUMS}", Setting("layout")
        )
    if views_axis == 1:
        doubt = Message(
            "The data look transposed from {}; if they are, set {layout}", spelled, layout=",".join(transposed)
        )
        return Finding(axes, doubts=(doubt,))
    if counted:
        return Finding(axes, f"The array is read as {spelled}: that matches the number of angles", Setting("layout"))
    if views_axis == 0:
        return Finding(axes, f"The array is read as {spelled}: {_EQUAL_SUMS}", Setting("layout"))
    if convention or not np.ptp(sample):
        return Finding(axes)
    doubt = Message(
        "The data do not show which axis holds the views, and {} is assumed; if that is wrong, set {layout}",
        spelled,
        layout=",".join(transposed),
    )
    return Finding(axes, doubts=(doubt,))


def find_layout(
    name: str, recording: Recording, layout: str | None, convention: str | None, angle_count: int | None
) -> Finding[Axes]:
    given = _parse_layout(layout, len(recording.stored.shape)) if layout else None
    guess = partial(_guess_layout, name, recording.stored, convention, angle_count)
    if recording.picture_names is not None:
        guess = partial(_guess_pictures, name, recording, angle_count)
    return decide(given, recording.axes, guess)
