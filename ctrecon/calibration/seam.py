"""The arc of about a full turn, or half a turn of parallel rays, from where its last frames fall among its first."""

import numpy as np

from ctrecon.calibration.judge import Judge
from ctrecon.estimates.pictures import binned, binning_for, blurred_frames
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import binned_index
from ctrecon.runtime.resampling import shifted_rows

SEAM_REACH = 2.5  # steps, by which the ends may overlap or lie apart
_FRAMES = 8  # at either end
_LARGEST_SUM = 4
_EXPLAINED = 0.25  # of the distances' variance is left; more where a symmetric object turns back on itself
_FINEST_STEP = 1.0  # degrees
_SIDE = 64  # pixels
_CLEAR = 0.2  # of the misfit of the stated arc is left
_TRUST_IN_THE_LEVEL = 0.05  # an object that has changed adds the same to all distances
_MEETING = 4  # steps: the two ends differ less than frames so far apart
_TURNING = 1.3  # times as much must those differ as neighbours, or the frames do not show their angle
_LEAST_CHANGE = 0.2  # steps


def _mirrored(frames: Array, center: float) -> Array:
    """The last of them about the axis, and only the bins that both ends then have."""
    bins = frames.shape[2]
    shift = bins - 1 - 2 * center
    lines = frames[_FRAMES:, :, ::-1].reshape(-1, bins)
    last = shifted_rows(lines, np.full(len(lines), shift)).reshape(_FRAMES, -1, bins)
    rim = min(int(abs(shift)) + 1, bins // 3)
    return np.concatenate([frames[:_FRAMES], last])[:, :, rim:-rim]


def arc_excess(judge: Judge) -> float | None:
    """The degrees by which the last view has turned further than is stated; 0 unless that is clear.

    None if the ends do not meet. Frames differ the more, the further apart they are, and those of one end give the
    scale for those of both.
    """
    assert judge.pictures is not None
    angles = judge.geometry.angles_deg
    step = float(angles[-1] - angles[0]) / (len(angles) - 1)
    span = abs(angles[-1] - angles[0])
    turn = 180 if judge.geometry.rays_are_parallel and span < 270 else 360
    if not (judge.geometry.is_circular and step and abs(span - turn) < SEAM_REACH * max(abs(step), _FINEST_STEP)):
        return None
    stride = max(round(_FINEST_STEP / abs(step)), 1)
    first = stride * np.arange(_FRAMES)
    views = np.concatenate([first, len(angles) - 1 - first])
    if not np.isin(views, judge.sample.measured_views).all():
        return None
    factor = binning_for((judge.rows, judge.geometry.bins), _SIDE)
    frames = np.concatenate([binned(judge.pictures(views[[place]]), factor) for place in range(len(views))])
    if turn == 180:
        frames = _mirrored(frames, binned_index(judge.lit_plane.center, factor))
    slopes = np.diff(blurred_frames(frames.astype(float), 1.5), axis=2).reshape(len(views), -1)
    distances = ((slopes[:, None] - slopes) ** 2).sum(axis=2)

    scale = (distances[0, :_FRAMES] + distances[_FRAMES, _FRAMES:]) / 2
    scale[0] = scale[1] - (scale[2] - scale[1]) / 3  # the noise alone, by a parabola
    if scale[_MEETING] < _TURNING * scale[1]:
        return None
    sums = np.add.outer(np.arange(_FRAMES), np.arange(_FRAMES))  # of two frames' places from their ends
    measured = distances[:_FRAMES, _FRAMES:][sums <= _LARGEST_SUM]
    sums = sums[sums <= _LARGEST_SUM]

    def misfit(overlap: float) -> float:
        left = measured - np.interp((sums - overlap) ** 2, np.arange(_FRAMES) ** 2, scale)
        return float(left.var() + _TRUST_IN_THE_LEVEL * left.mean() ** 2)

    stated = (span - turn) / abs(step * stride)
    found = min(np.arange(-3, _LARGEST_SUM, 0.02), key=misfit)
    if measured.min() > scale[_MEETING]:
        return None
    if turn == 180:  # a mirror about an uncertain centre is not exact enough for more
        return 0.0
    margin = 1.0 if found >= 0 else _CLEAR  # ends that do not overlap must be drawn on until they meet
    is_clear = misfit(found) < min(margin * misfit(stated), _EXPLAINED * measured.var())
    if abs(found - stated) < _LEAST_CHANGE or not is_clear:
        return 0.0
    return float((found - stated) * step * stride)
