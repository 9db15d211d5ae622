"""Zingers: rays or small spots that a stray photon or a cosmic ray made far too bright, in a view or a field."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.estimates.bad_rays import bridged, fill_bad_rays
from ctrecon.estimates.pictures import medians_of_three
from ctrecon.model.angles import order_by_angle
from ctrecon.model.arrays import Array
from ctrecon.model.field import MeanField
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.arrays import MEDIAN_MAGNITUDE, block_means
from ctrecon.runtime.text import plural

_DEEP = 6.5  # deviations of the local scatter
_SLIGHT = 0.01  # of the shadow's height
_FAR_BELOW_AIR = 0.1  # likewise
_ECHO = 0.35  # of a dip's depth: so much of it in the views on both sides makes it a part of the object
_MOST_BINS_FOR_AIR = 4096
_RAYS_AT_ONCE = 1 << 18
_FEWEST_DIRECTIONS = 4
_FEWEST_RAYS = 12  # each way
_PATCH_VIEWS = np.arange(-2, 3)
_PATCH_BINS = np.arange(-5, 6)
_HARMFUL = 0.01  # of the beam


@dataclass(frozen=True, eq=False)
class _Spots:
    views: Array
    bins: Array
    beyond_air: bool = False  # some are far brighter than air
    rivals: int = 0  # dips nearly as deep that belong to the object


def _depths(sinogram: Array) -> Array:
    """How far each ray lies below the lower of its two sides. A side is the median of three, and may hold a zinger."""
    padded = np.pad(sinogram, ((0, 0), (3, 3)), mode="reflect")
    sides = medians_of_three(padded)
    return np.minimum(sides[:, :-4], sides[:, 4:]) - sinogram


def _around(values: Array, views: Array, bins: Array, view_steps: Array, bin_steps: Array) -> Array:
    """``(rays, view steps, bin steps)``, reflected at the ends."""

    def reflected(places: Array, length: int) -> Array:
        return np.clip(length - 1 - np.abs(length - 1 - np.abs(places)), 0, length - 1)

    near_views = reflected(views[:, None] + view_steps, values.shape[0])
    near_bins = reflected(bins[:, None] + bin_steps, values.shape[1])
    return values[near_views[:, :, None], near_bins[:, None, :]]


@dataclass(frozen=True)
class Zingers(Correction):
    """Each is bridged along the detector."""

    name = "zingers"
    off_with = "zingers", False
    switch = "zingers"
    needs_other_views = True
    view_margin = 1

    noise: float
    height: float  # of the object's shadow
    reach: int  # bins that a part of the object may move between views
    order: list[int]  # the views by angle; empty if they are stored so
    share: float = 0.0  # of the sampled rays

    def search(self, sinogram: Array) -> _Spots:
        order = np.array(self.order or range(len(sinogram)))
        sinogram = sinogram[order] if self.order else sinogram
        depths = _depths(sinogram)
        views, bins = np.nonzero(depths > max(_DEEP * self.noise, _SLIGHT * self.height))
        if not views.size:
            return _Spots(views, bins)
        depth = depths[views, bins]
        bends = np.abs(np.diff(_around(sinogram, views, bins, _PATCH_VIEWS, _PATCH_BINS), 2, axis=2))
        scatter = np.median(bends.reshape(len(views), -1), axis=1) / MEDIAN_MAGNITUDE / 6**0.5
        beside = np.array([-1, 1])
        echoes = _around(depths, views, bins, beside, np.arange(-self.reach, self.reach + 1)).max(axis=2).min(axis=1)
        in_place = _around(depths, views, bins, beside, np.array([0])).min(axis=(1, 2))
        air = np.quantile(
            sinogram[:: max(1, len(sinogram) // 32), :: 1 + sinogram.shape[1] // _MOST_BINS_FOR_AIR], 0.03
        )
        below_air = air - sinogram[views, bins] > max(2 * _DEEP * self.noise, _FAR_BELOW_AIR * self.height)
        stands_alone = np.where(below_air, in_place, echoes) < _ECHO * depth
        struck = stands_alone & ((depth > _DEEP * scatter) | below_air)
        rivals = np.count_nonzero(depth[~struck] > np.median(depth[struck]) / 2) if struck.any() else 0
        return _Spots(order[views[struck]], bins[struck], bool(below_air[struck].any()), int(rivals))

    def _are_not_the_object(self, sinograms: list[Array], found: list[_Spots]) -> bool:
        """Noise goes both ways. A crack shows from few directions, and as a rule in the next views too."""
        views = np.concatenate([each.views for each in found])
        if np.unique(views).size < _FEWEST_DIRECTIONS:
            return False
        dark_spots = sum(self.search(-sinogram).views.size for sinogram in sinograms)
        return views.size >= 4 * dark_spots + 2 * sum(each.rivals for each in found) + _FEWEST_DIRECTIONS

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        option = inspection.options.zingers
        if not inspection.should_seek(option):
            return None
        geometry = inspection.scan.geometry
        step = np.deg2rad(np.quantile(np.diff(np.sort(geometry.angles_deg)), 0.9))
        reach = int(min(step * geometry.bins / 2, geometry.bins / 4)) + 2
        sinograms = [sinogram for _, sinogram in inspection.sample.searched_rows]
        height = float(np.ptp(block_means(sinograms[0].mean(axis=0), 32)))
        blank = cls(inspection.sample.noise, height, reach, order_by_angle(geometry.angles_deg))

        found = [blank.search(sinogram) for sinogram in sinograms]
        views = np.concatenate([each.views for each in found])
        beyond_air = inspection.sample.edges.air is not None and any(each.beyond_air for each in found)
        if not (option or beyond_air or blank._are_not_the_object(sinograms, found)):
            return None
        share = float(f"{views.size / sum(sinogram.size for sinogram in sinograms):.2g}")
        evidence = (
            f"Zingers (bright outliers) in {100 * share:.2g}% of the sampled rays are replaced by their neighbours"
        )
        return Finding(replace(blank, share=share), evidence, Setting("zingers", False))

    def _bridge(self, sinogram: Array, trusted: Array) -> None:
        """In place."""
        for _ in range(3):  # neighbouring zingers hide each other
            spots = self.search(sinogram)
            if not trusted[spots.views, spots.bins].any():
                break
            trusted[spots.views, spots.bins] = False
            np.copyto(sinogram, fill_bad_rays(sinogram, trusted), where=trusted.any(axis=1, keepdims=True))

    def apply(self, projections: Projections) -> Projections:
        values = projections.values.copy()
        trusted = projections.weights > 0
        if projections.views is None:
            for row in range(values.shape[1]):
                self._bridge(values[:, row], trusted[:, row])
            return replace(projections, values=values)

        # A few views, which come in order of angle. Their rows are searched end to end, as one long row.
        views, rows, bins = values.shape
        length = max(1, _RAYS_AT_ONCE // (views * bins)) * bins
        for start in range(0, rows * bins, length):
            long_rows = (rays.reshape(views, -1)[:, start : start + length] for rays in (values, trusted))
            replace(self, order=[])._bridge(*long_rows)
        return replace(projections, values=values)

    def figures(self) -> dict[str, Any]:
        return {"share": self.share}


def has_glaring_zinger(rays: Projections, noise: float) -> bool:
    """In one whole sinogram, or in a few neighbouring views of many rows. Air is at zero."""
    views, _, bins = rays.values.shape
    fewest_views = _FEWEST_RAYS if rays.views is None else 2
    height = float(rays.values.max())
    is_bright = rays.values.min(axis=(0, 2)) < -max(2 * _DEEP * noise, _FAR_BELOW_AIR * height)
    if bins < _FEWEST_RAYS or views < fewest_views or not is_bright.any():
        return False
    return Zingers(noise, height, 0, []).search(rays.values[:, is_bright].reshape(views, -1)).beyond_air


def _zingers_in(field: MeanField | None) -> Array | float:
    return 0.0 if field is None or field.zingers is None else field.zingers


@dataclass(frozen=True)
class FieldZingers(Correction):
    name = "field-zingers"
    off_with = "zingers", False

    pixels: int

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        fields = inspection.scan.detector.fields
        beam = fields.beam()
        if beam is None or not inspection.options.allows(inspection.options.zingers):
            return None
        struck = [field.zingers for field in (fields.flat, fields.dark) if field and field.zingers is not None]
        noticeable = _HARMFUL * np.maximum(beam, np.median(beam))
        pixels = sum(int(np.count_nonzero(zingers > noticeable)) for zingers in struck)
        if not pixels:
            return None
        evidence = (
            f"Zingers (bright outliers) are left out of the flat and dark fields at {pixels} {plural('pixel', pixels)}"
        )
        return Finding(cls(pixels), evidence, Setting("zingers", False))

    def apply(self, projections: Projections) -> Projections:
        flat = projections.fields.flat
        dark = projections.fields.dark
        beam = projections.fields.beam()
        if flat is None or beam is None:
            return projections
        in_dark = np.broadcast_to(_zingers_in(dark), beam.shape)
        used_beam = beam + _zingers_in(flat) - in_dark
        rows, bins = np.nonzero((used_beam != beam) & (used_beam > 0) & (beam > 0))
        counts = np.exp(-projections.values[:, rows, bins]) * used_beam[rows, bins] + in_dark[rows, bins]
        values = projections.values.copy()
        values[:, rows, bins] = -np.log(np.maximum(counts / beam[rows, bins], 1e-30))
        return replace(projections, values=bridged(values, projections.weights > 0))
