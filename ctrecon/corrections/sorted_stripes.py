"""The stripe filter that ``--rings`` stood for in resume state 1. Only a volume that began with it still uses it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Slab

_LEVELS = 24


def _remove_stripes(sinogram: Array) -> Array:
    """The sorting method of Vo, Atwood and Drakopoulos (Optics Express 26, 2018).

    Sorted by value, neighbouring columns are nearly alike, so a column's offset from their median is the detector's
    fault at that intensity. The offsets are averaged over bands of ranks, which keeps the object's detail out of them.
    """
    from scipy.ndimage import median_filter

    views, bins = sinogram.shape
    order = np.argsort(sinogram, axis=0)
    bands = np.array_split(np.take_along_axis(sinogram, order, axis=0), max(1, min(_LEVELS, views // 12)))
    levels = np.stack([band.mean(axis=0) for band in bands])
    offsets = levels - median_filter(levels, (1, 2 * max(3, bins // 60) + 1), mode="nearest")
    correction = np.empty_like(sinogram)
    np.put_along_axis(correction, order, np.repeat(offsets, [len(band) for band in bands], axis=0), axis=0)
    return sinogram - correction


@dataclass(frozen=True)
class SortedStripes(Correction):
    name = "rings-by-sorting"
    off_with = "rings", False

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        return None

    def apply(self, slab: Slab) -> Slab:
        return replace(slab, values=np.stack([_remove_stripes(sinogram) for sinogram in slab.values]))
