"""A coarse volume as a body and denser parts in it, and how far each ray runs through them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctrecon.corrections.coarse_scan import CoarseScan
from ctrecon.model.arrays import Array

_WELL_SEEN = 0.7  # of the views
_FILLS = 0.25, 0.75  # of the body's level, between which a voxel is partly filled
_DENSE_FROM = 1.45  # times the body's level
_FEWEST_DENSE = 0.002  # of the body's voxels
_SHELLS = 9
_RIM_DEPTH = 2.0  # pixels, within which the edge's blur counts for more than cupping


def _inner(is_set: Array) -> Array:
    """Those whose four neighbours in the slice are set too."""
    inner = np.zeros_like(is_set)
    middle = np.s_[:, 1:-1, 1:-1]
    inner[middle] = is_set[middle] & is_set[:, 2:, 1:-1] & is_set[:, :-2, 1:-1]
    inner[middle] &= is_set[:, 1:-1, 2:] & is_set[:, 1:-1, :-2]
    return inner


def _body_level(volume: Array, is_seen: Array) -> float:
    """The value that most of the matter has. Metal may outweigh it, so the threshold is lowered until it settles."""
    values = volume[is_seen]
    level = float(np.quantile(values, 0.75))
    level = max(level, float(np.maximum(values, 0).mean()))
    for _ in range(5):
        inside = _inner(is_seen & (volume > level / 2))
        if not inside.any():
            return 0.0
        level = float(np.median(volume[inside]))
    return level


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Each array is like the coarse frames. A path is in the unit of the line integrals, at its material's level."""

    body: Array
    dense: Array  # zero if there is one material
    surface: Array  # through the partly filled voxels, where the segmentation may be off
    elsewhere: Array  # the line integrals through what few views see, which is taken as it is
    filled: Array  # of the voxels: the share of each that holds matter
    is_body: Array  # likewise: they are full of the body
    is_seen: Array  # by most views
    is_a_volume: bool  # else its slices may be no neighbours

    @classmethod
    def of(cls, scan: CoarseScan, volume: Array) -> "Segmentation | None":
        is_seen = scan.coverage > _WELL_SEEN * scan.coverage.max()
        level = _body_level(volume, is_seen)
        if not level > 0:
            return None
        low, high = _FILLS
        is_labelled = scan.coverage > 0
        filled = np.clip((volume / level - low) / (high - low), 0, 1) * is_labelled
        is_dense = is_seen & (volume > _DENSE_FROM * level)
        dense = np.zeros_like(volume)
        dense_level = level
        if is_dense.sum() > _FEWEST_DENSE * filled.sum():
            dense_level = float(np.quantile(volume[is_dense], 0.8))
            start = min(1.2 * level + 0.05 * (dense_level - level), 0.9 * dense_level)
            dense = np.clip((volume - start) / (dense_level - start), 0, 1) * is_labelled

        def paths(voxels: Array) -> Array:
            return scan.projector.forward(voxels.astype(np.float32)) if voxels.any() else np.zeros_like(scan.frames)

        is_body = is_seen & (filled == 1) & (dense == 0)
        surface = 4 * filled * (1 - filled)
        parts = level * (filled - dense), dense_level * dense, level * surface, volume * ~is_labelled * scan.is_cut
        body, denser, through_the_surface, elsewhere = map(paths, parts)
        body, denser = np.maximum(body, 0), np.maximum(denser, 0)
        return cls(body, denser, through_the_surface, elsewhere, filled, is_body, is_seen, scan.has_whole_frames)

    @property
    def has_two_materials(self) -> bool:
        return bool(self.dense.any())

    @cached_property
    def _depths(self) -> Array:
        """Of each voxel, below the body's outer surface."""
        from scipy import ndimage

        whole = np.stack([ndimage.binary_fill_holes(image > 0.5) for image in self.filled])
        if self.is_a_volume:
            seen = np.flatnonzero(self.is_seen.any(axis=(1, 2)))
            return ndimage.distance_transform_edt(whole[np.clip(np.arange(len(whole)), seen[0], seen[-1])])
        return np.stack([ndimage.distance_transform_edt(image) for image in whole])

    def shells(self, scan: CoarseScan) -> Array:
        """The paths through overlapping layers of the body, from its surface to its core."""
        places = _SHELLS * (self._depths / (self._depths.max() or 1.0)) ** 0.7
        layers = (self.filled * np.maximum(1 - np.abs(places - shell), 0) for shell in range(_SHELLS))
        return np.stack([scan.projector.forward(layer.astype(np.float32)) for layer in layers])

    def cupping(self, volume: Array) -> float:
        """By what share the deepest tenth of the body is darker than its outermost tenth."""
        is_measured = _inner(self.is_body) & (self._depths > _RIM_DEPTH)
        if not is_measured.any():
            return 0.0
        depths = self._depths[is_measured]
        values = volume[is_measured]
        shallow, deep = np.quantile(depths, [0.1, 0.9])
        return float(1 - np.median(values[depths >= deep]) / np.median(values[depths <= shallow]))
