"""The rows that a cone lacks: dead ones, and those beyond the ends of its detector."""

import numpy as np

from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.geometry import Geometry
from ctrecon.model.projections import Projections
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY
from ctrecon.pipeline.reach import Ends
from ctrecon.runtime.arrays import block_means, peak

_BLOCKS = 16  # across the detector, in which the object is sought at its ends
_SIGNIFICANT = 5.0  # times a block's noise
_FAINT = 0.02  # of the deepest shadow


def with_dead_rows_bridged(projections: Projections, count_as_data: bool) -> Projections:
    """From their neighbours, in place. FDK reads every ray, and the least norm would leave their slices dark."""
    values = projections.values
    weights = projections.weights
    is_live = weights.any(axis=(0, 2))
    live = np.flatnonzero(is_live)
    if not live.size:
        raise InputError(NO_USABLE_RAY)
    for row in np.flatnonzero(~is_live):
        place = np.interp(row, live, np.arange(live.size))
        before = live[int(np.floor(place))]
        after = live[int(np.ceil(place))]
        values[:, row] = values[:, before] + place % 1 * (values[:, after] - values[:, before])
        if count_as_data:
            weights[:, row] = np.minimum(weights[:, before], weights[:, after])
    return Projections(values, weights, projections.rows)


def _shows_the_object(sinogram: Array, noise: float, deepest: float) -> bool:
    blocks = block_means(sinogram, _BLOCKS)
    by_noise = noise * (blocks.size / sinogram.size) ** 0.5
    return bool(blocks.max() > max(_SIGNIFICANT * by_noise, _FAINT * deepest))


def air_ends(projections: Projections, count: int, noise: float) -> Ends:
    """For the first and the last row: whether it ends a detector of ``count`` rows, and never sees the object."""
    values = projections.values
    deepest = peak(values[:: len(values) // 8 + 1])
    below = projections.rows[0] == 0 and not _shows_the_object(values[:, 0], noise, deepest)
    above = projections.rows[-1] == count - 1 and not _shows_the_object(values[:, -1], noise, deepest)
    return below, above


def continued(projections: Projections, geometry: Geometry, wanted: range) -> Projections:
    """With the ``wanted`` rows, as if the object went on unchanged beyond those that were measured."""
    rows = projections.rows
    if wanted == rows:
        return projections
    sources = np.clip(np.array(wanted), rows[0], rows[-1])
    slants = geometry.with_rows(wanted).slants().astype(np.float32)
    values = projections.values.take(sources - rows[0], axis=1)
    values *= slants / slants[sources - wanted[0]]
    if not projections.is_weighted:
        return Projections.unweighted(values, wanted)
    return Projections(values, projections.weights.take(sources - rows[0], axis=1), wanted)
