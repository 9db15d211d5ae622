"""Does the rotation axis run down the frames, or across them?"""

import numpy as np

from ctrecon.estimates.bad_rays import normalised
from ctrecon.estimates.pictures import binned, binning_for, despeckled
from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding, Origin
from ctrecon.model.messages import Message
from ctrecon.reading.intensity import air_is_bright
from ctrecon.reading.whole_frames import frames_are_cheap, read_frames
from ctrecon.runtime.arrays import norm

_PICTURES = 11
_SIDE = 128  # pixels, at which the frames are compared
_CLEAR = 1.8  # times as much change in the sums one way as the other
_STEADY = 0.7  # of the motion
_FLAT = 0.3  # of the lines hold the changes
_SMALLEST = 16  # pixels a side
_DARKEST = 0.02  # of the brightest: shadows count as this


def _rough_line_integrals(raw: Array, has_fields: bool) -> Array:
    step = max(1, binning_for(raw.shape, _SIDE) // 2)
    raw = raw[:, ::step, ::step]
    pictures = despeckled(normalised(raw.reshape(-1, raw.shape[2])).reshape(raw.shape))
    pictures = binned(pictures, binning_for(pictures.shape, _SIDE))
    mean = pictures.mean(axis=0)
    if has_fields or air_is_bright(mean) or air_is_bright(mean.T):
        return -np.log(np.maximum(pictures, _DARKEST * max(mean.max(), 1e-30)))
    return pictures


def _flows(changes: Array) -> Array:
    """For each change of a profile: the matter that has moved past each place."""
    return np.cumsum(changes - changes.mean(axis=1, keepdims=True), axis=1)


def _steady_motion(profiles: Array) -> tuple[float, float]:
    """Its energy, and its share of all change. A step is compared with the wider one about it, whose noise differs."""
    step, wider = _flows(profiles[2:-1] - profiles[1:-2]), _flows(profiles[3:] - profiles[:-3])
    energy = float(np.sum(step * wider))
    return energy, energy / (norm(step) * norm(wider) or 1.0)


def _columns_keep_their_sums(pictures: Array) -> bool:
    """As the object turns, its matter moves across the axis and not along it."""
    changes = np.diff(pictures, axis=0)
    of_rows = changes.mean(axis=2).std(axis=1)
    of_columns = changes.mean(axis=1).std(axis=1)
    # Noise alone changes the sums of short lines more than those of long ones.
    rows, bins = pictures.shape[1:]
    by_noise = max(1.0, rows / bins) ** 0.5
    rows_change_more = of_rows > _CLEAR * by_noise * of_columns + 1e-6 * np.ptp(pictures)
    # A cone makes a flat object rise and sink a little, which changes its few lines' sums much, but moves nothing far.
    down, across = (np.abs(_flows(changes.sum(axis=axis))).sum(axis=1) for axis in (2, 1))
    (steady_down, share), (steady_across, _) = (_steady_motion(pictures.sum(axis=axis)) for axis in (2, 1))
    in_columns = np.square(changes).sum(axis=(0, 1))
    is_flat = in_columns.sum() ** 2 < _FLAT * bins * np.square(in_columns).sum()
    moves_down = bool(is_flat and share > _STEADY and steady_down > _CLEAR * abs(steady_across))
    return moves_down or bool(np.mean(rows_change_more & (down > across)) > 0.5)


def find_axis(frames: Frames, option: str | None, may_guess: bool, has_fields: bool) -> Finding[bool]:
    """True if the axis is horizontal."""
    views, rows, bins = frames.shape
    if option == "horizontal":
        if "slices" not in frames.axes:
            raise refusal(
                "{axis} applies to whole projections, and {} is one sinogram; use {layout} instead", frames.name
            )
        return Finding(True, "The axis orientation is horizontal, as given", origin=Origin.OPTION)
    is_open = option == "auto" or (option is None and may_guess)
    if not is_open or min(rows, bins) < _SMALLEST or views < _PICTURES or not frames_are_cheap(frames):
        return Finding(False)
    raw = read_frames(frames, np.arange(_PICTURES) * views // _PICTURES)
    if not _columns_keep_their_sums(_rough_line_integrals(raw, has_fields)):
        return Finding(False)
    evidence = (
        "The axis orientation is horizontal, since the columns keep their sums, so the projections are transposed"
    )
    return Finding(True, evidence, Message("To keep them as they are, give {axis}", axis="vertical"))
