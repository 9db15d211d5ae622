"""A beam or an exposure that changes from view to view, which adds one number to all rays of a view."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.shading import Shading
from ctrecon.estimates.edges import inspect_edges
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import block_means

_BLOCKS = 32
_STEADY = 2.0  # times the variance that a block's noise would give
_FEWEST_AT_ONE_END = 3  # blocks
_AIR = 0.2  # of the shadow's height: without a flat, air is not level
_UNEVEN = 0.15  # of the flicker: the beam does not change quite alike everywhere
_BROAD = 8  # blocks
_SIGNIFICANT = 4.0  # times the variance that noise gives the estimate
_HARMFUL = 0.3  # of one ray's noise
_SLIGHT = 1.5e-3  # of the shadow's height
_NEIGHBOURS = 4  # views on either side, which stand for the object


@dataclass(frozen=True, eq=False)
class _Estimate:
    offsets: Array
    variance: float  # of each one's error
    breadth: int = 0  # how many blocks across the detector saw nothing else

    @property
    def is_significant(self) -> bool:
        return bool(self.offsets.var() > _SIGNIFICANT * self.variance)


def _quick_part(series: Array) -> Array:
    """Along the last axis, less a parabola through the neighbours."""
    views = series.shape[-1]
    length = min(2 * _NEIGHBOURS + 1, views)
    powers = np.vander(np.arange(length), 3)
    fit = powers @ np.linalg.pinv(powers)
    starts = np.clip(np.arange(views) - _NEIGHBOURS, 0, views - length)
    windows = np.lib.stride_tricks.sliding_window_view(series, length, axis=-1)[..., starts, :]
    return series - (windows * fit[np.arange(views) - starts]).sum(axis=-1)


def _from_steady_blocks(blocks: Array, rows: int, could_be_air: Array) -> _Estimate | None:
    """From the parts of the detector that see air: no change but the one that they share with one of its ends."""
    across = len(blocks) // rows
    columns = np.arange(len(blocks)) % across
    products = blocks @ blocks.T / blocks.shape[1]
    distances = np.diag(products)[:, None] + np.diag(products) - 2 * products
    ends = np.flatnonzero((columns == 0) | (columns == across - 1))
    reaches = np.sort(distances[ends], axis=1)[:, rows]  # so far that a block of another column is among them
    chosen = distances[ends[np.argmin(reaches)]] <= reaches.min()
    for _ in range(3):
        own = blocks - blocks[chosen].mean(axis=0)
        spread = own.var(axis=1)
        by_noise = np.diff(own, 2, axis=1).var(axis=1) / 6
        quietest = 2 * np.median(spread[chosen])  # each of a few chosen blocks is a part of their mean
        leeway = _UNEVEN**2 * blocks[chosen].mean(axis=0).var() + 1e-20
        chosen = could_be_air & (spread <= _STEADY * np.minimum(by_noise, quietest) + leeway)
        if chosen.sum() < 2:
            return None
    steady = set(columns[chosen])
    if len(steady) < _FEWEST_AT_ONE_END and not {0, across - 1} <= steady:
        return None
    offsets = blocks[chosen].mean(axis=0)
    return _Estimate(offsets, float((blocks[chosen] - offsets).var(axis=1).mean() / (chosen.sum() - 1)), len(steady))


def _from_all_blocks(blocks: Array) -> _Estimate | None:
    """The quick part only, if every block shares it. What changes slowly may be the object."""
    quick = _quick_part(blocks)
    offsets = np.median(quick, axis=0)
    shares = quick @ offsets / (offsets @ offsets + 1e-300)
    quieter = np.argsort((quick - offsets).var(axis=1))[: len(blocks) * 2 // 3]
    if np.abs(np.quantile(shares[quieter], [0.15, 0.85]) - 1).max() > 0.4 or abs(np.median(shares) - 1) > 0.2:
        return None
    independent = min(len(blocks), _BLOCKS)
    return _Estimate(offsets, float(1.6 * np.median((quick - offsets).var(axis=1)) / independent))


def _evens_out_air(inspection: Inspection, order: Array, found: _Estimate) -> bool:
    steadied = inspection.sample.mean_sinogram[order] - found.offsets[:, None]
    return inspect_edges(steadied, inspection.sample.edges.noise).sure_air is not None


def _estimate(inspection: Inspection, order: Array) -> _Estimate | None:
    """With the views in ``order``."""
    parts = block_means(inspection.sample.values, _BLOCKS)[order]
    blocks = parts.reshape(len(order), -1).T
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    means = blocks.mean(axis=0)
    levels = parts.mean(axis=0)
    above_the_lowest = levels - levels.min(axis=1, keepdims=True)
    found = _from_steady_blocks(blocks, len(levels), (above_the_lowest < _AIR * inspection.sample.height).ravel())
    # A body that fills the field changes all rays slowly as it turns, so slow changes need some air to show them.
    if found is None or not (
        levels.min() < _AIR * inspection.sample.height or _evens_out_air(inspection, order, found)
    ):
        return _from_all_blocks(blocks)
    # An object that reaches the detector's ends changes them, but not the whole view alike.
    unshared = (means - found.offsets).var()
    if unshared < 1.5 * found.variance:
        return _Estimate(means, found.variance / 2)
    sums_follow = abs(means @ found.offsets / (found.offsets @ found.offsets + 1e-300) - 1) < 0.5
    sees_air = inspection.has_found(Shading)
    if sees_air or unshared < 0.1 * means.var() or (found.breadth >= _BROAD and sums_follow):
        return found
    quick = _from_all_blocks(blocks)
    is_borne_out = quick and quick.is_significant and _quick_part(found.offsets).var() > 0.1 * found.offsets.var()
    return found if is_borne_out else quick


@dataclass(frozen=True)
class Flicker(Correction):
    name = "flicker"
    off_with = "flicker", False

    offsets: list[float]  # for each view; their mean is left to the level of air

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        option = inspection.options.flicker
        if not inspection.should_seek(option):
            return None
        order = np.argsort(inspection.scan.geometry.angles_deg, kind="stable")
        found = _estimate(inspection, order)
        least = max(_HARMFUL * inspection.sample.noise, _SLIGHT * inspection.sample.height)
        if option and found is None:
            found = _Estimate(_quick_part(inspection.sample.mean_sinogram.mean(axis=1)[order]), 0.0)
        if found is None or not (option or (found.is_significant and found.offsets.std() > least)):
            return None
        offsets = np.empty(len(order))
        offsets[order] = found.offsets
        size = f"{offsets.std():.1%}" if inspection.scan.intensity else f"{offsets.std():.3g}"
        return Finding(
            cls(offsets.tolist()),
            f"Flicker is corrected: the beam changes by {size} between projections",
            Setting("flicker", False),
        )

    def apply(self, projections: Projections) -> Projections:
        return projections.less(projections.for_each_view(self.offsets)[:, None, None])

    def figures(self) -> dict[str, Any]:
        return {"size": float(f"{np.std(self.offsets):.3g}")}
