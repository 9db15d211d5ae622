"""The arc of about a full turn, from where its last frames fall among its first."""

import numpy as np

from ctrecon.calibration.judge import Judge
from ctrecon.estimates.pictures import binned, binning_for, blurred_frames
from ctrecon.model.angles import is_full_turn

_FRAMES = 8  # at either end
_FINEST_STEP = 1.0  # degrees
_SIDE = 64  # pixels
_CLEAR = 0.2  # of the misfit of the stated arc is left
_TRUST_IN_THE_LEVEL = 0.05  # an object that has changed adds the same to all distances
_LEAST_CHANGE = 0.25  # steps


def arc_excess(judge: Judge) -> float:
    """The degrees by which the last view has turned further than is stated; 0 unless that is clear.

    Frames differ the more, the further apart they are. Those of one end give the scale for those of both.
    """
    assert judge.pictures is not None
    angles = judge.geometry.angles_deg
    step = float(angles[-1] - angles[0]) / (len(angles) - 1)
    if not (step and is_full_turn(angles) and abs(step) * len(angles) < 370):
        return 0.0
    stride = max(round(_FINEST_STEP / abs(step)), 1)
    first = stride * np.arange(_FRAMES)
    views = np.concatenate([first, len(angles) - 1 - first])
    if not np.isin(views, judge.sample.measured_views).all():
        return 0.0
    factor = binning_for((judge.rows, judge.geometry.bins), _SIDE)
    frames = np.concatenate([binned(judge.pictures(views[[place]]), factor) for place in range(len(views))])
    slopes = np.diff(blurred_frames(frames.astype(float), 1.5), axis=2).reshape(len(views), -1)
    distances = ((slopes[:, None] - slopes) ** 2).sum(axis=2)

    lags = np.arange(1, _FRAMES)
    ends = distances[:_FRAMES, :_FRAMES] + distances[_FRAMES:, _FRAMES:]
    scale = np.array([ends.diagonal(lag).mean() / 2 for lag in lags])
    scale = np.insert(scale, 0, scale[0] - (scale[1] - scale[0]) / 3)  # the noise alone, by a parabola
    across = np.fliplr(distances[:_FRAMES, _FRAMES:])
    sums = np.arange(_FRAMES - 3)  # of the two frames' places from their ends
    measured = np.array([across.diagonal(_FRAMES - 1 - each).mean() for each in sums])

    def misfit(overlap: float) -> float:
        left = measured - np.interp((sums - overlap) ** 2, np.arange(_FRAMES) ** 2, scale)
        return float(left.var() + _TRUST_IN_THE_LEVEL * left.mean() ** 2)

    stated = (abs(angles[-1] - angles[0]) - 360) / abs(step * stride)
    found = min(np.arange(-3, sums[-1], 0.02), key=misfit)
    if abs(found - stated) < _LEAST_CHANGE or not misfit(found) < _CLEAR * misfit(stated):
        return 0.0
    return float((found - stated) * step * stride)
