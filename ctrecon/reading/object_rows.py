"""Which rows of the detector hold the object? A few whole frames tell."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from ctrecon.estimates.bad_rays import fill_bad_rays
from ctrecon.estimates.presence import SAMPLE_ROWS, evenly_spread, object_weights
from ctrecon.formats.binned import block_average
from ctrecon.formats.frames import Frames
from ctrecon.model.arrays import Array
from ctrecon.model.field import Fields
from ctrecon.reading.whole_frames import frames_are_cheap, read_frames
from ctrecon.runtime.resampling import nearest

_VIEWS = 6
_WIDTH = 192  # bins at least, where a row is binned
_PROBED_ROWS = 64  # where a frame takes as long to read as the whole file
_NO_BEAM = 0.03  # of the brightest part of the flat
_FEWEST_BINS = 16


def _pictures(frames: Frames, fields: Fields) -> Array:
    """Over the flat, if there is one, and with narrow rows."""
    views, _, bins = frames.shape
    narrowed = partial(block_average, down=1, across=max(1, bins // _WIDTH))
    fields = fields.mapped(narrowed)
    beam = fields.beam()
    with np.errstate(all="ignore"):
        values = narrowed(read_frames(frames, np.unique(np.arange(_VIEWS) * views // _VIEWS))).astype(np.float64)
        if beam is not None:
            values = np.where(beam > _NO_BEAM * np.nanmax(beam), fields.above_dark(values) / beam, np.nan)
    valid = np.isfinite(values)
    width = values.shape[2]
    filled = fill_bad_rays(values.reshape(-1, width), valid.reshape(-1, width)).reshape(values.shape)
    return filled * valid.any(axis=2, keepdims=True)


def _weights(frames: Frames, fields: Fields, parts: Sequence[slice]) -> Array:
    pictures = [_pictures(frames.select(slices=part), fields.mapped(itemgetter(part))) for part in parts]
    return object_weights(np.concatenate(pictures, axis=1))


def find_object_rows(frames: Frames, fields: Fields = Fields()) -> Array:
    """For each row, how much of the object it holds."""
    _, rows, bins = frames.shape
    if rows <= SAMPLE_ROWS or bins < _FEWEST_BINS:
        return np.ones(rows)
    if frames_are_cheap(frames):
        return _weights(frames, fields, [slice(None)])
    probed = range(rows)[evenly_spread(rows, _PROBED_ROWS)]
    weights = _weights(frames, fields, [slice(row, row + 1) for row in probed])
    return weights[nearest((np.arange(rows) - probed.start) / probed.step, len(probed))]
