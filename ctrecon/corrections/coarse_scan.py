"""A corrected scan, binned so far that its volume can be made many times."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ctrecon.calibration.coarse_frames import binnings_for, pictures_in_parts
from ctrecon.calibration.coarse_volume import CoarseVolume, coarse_grid
from ctrecon.calibration.misfit import CoarseFit
from ctrecon.calibration.reprojection import RIM
from ctrecon.corrections.inspection import Inspection
from ctrecon.estimates.pictures import binned, blurred_frames
from ctrecon.formats.binned import block_average
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.grid import Grid
from ctrecon.model.projections import Projections
from ctrecon.projectors.base import Projector
from ctrecon.projectors.table import make_projector, rays_cross_slices
from ctrecon.runtime.resampling import gaussian_blur

_SIDE_OF_A_VOLUME = 72  # pixels
_SIDE_OF_A_STACK = 96
_SIDE_OF_A_SLICE = 160
_VIEWS_A_BIN = 1.9
_MOST_VIEWS = 400
_STEPS = 10
BLUR = 2.0  # pixels


def _between(values: Array, places: Array, axis: int) -> Array:
    """Linear interpolation along an axis, at places that count its entries."""
    below = np.floor(places).astype(int)
    above = np.minimum(below + 1, values.shape[axis] - 1)
    shares = np.expand_dims((places - below).astype(np.float32), [other for other in range(3) if other != axis])
    result = values.take(below, axis)
    result += shares * (values.take(above, axis) - result)
    return result


def places_among(known: Array, wanted: Array) -> Array:
    """For each that is ``wanted``, its place among the ``known`` ones, which rise. Beyond them it is the nearest."""
    return np.interp(wanted, known, np.arange(len(known)))


@dataclass(frozen=True, eq=False)
class RayMap:
    values: Array  # (views, rows, bins)
    views: Array  # for each of the scan's, its place among these; and so on
    rows: Array
    bins: Array

    def at(self, projections: Projections) -> Array:
        views = self.views if projections.views is None else self.views[projections.views]
        coarse = _between(_between(self.values, views, 0), self.bins, 2)
        return _between(coarse, self.rows[list(projections.rows)], 1)


@dataclass(frozen=True, eq=False)
class CoarseScan:
    frames: Array  # (views, rows, bins), with air at zero
    geometry: Geometry  # theirs, in the unit of a pixel at the axis
    is_cut: bool
    places: tuple[Array, Array, Array]  # of the scan's views, rows and bins among these
    air: float  # the level that the frames lack
    has_whole_frames: bool  # else the rows are some of the detector's, and no neighbours

    @classmethod
    def _of(cls, inspection: Inspection, geometry: Geometry, rows: Array | None, side: int) -> Self:
        """Of those ``rows`` of the sample, or of whole frames."""
        sample = inspection.sample
        judge = inspection.judge
        lit = geometry.with_bins(sample.lit)
        factor, along = binnings_for(judge.rows, lit.bins, side) if rows is None else (math.ceil(lit.bins / side), 1)
        order = geometry.angles_deg if geometry.is_circular else np.arange(geometry.views)
        views = sample.measured_views[np.argsort(order[sample.measured_views])]
        wanted = _VIEWS_A_BIN * 2 * lit.field_radius / lit.ray_spacing / factor * lit.views / lit.views_a_voxel
        count = min(round(wanted), _MOST_VIEWS, len(views))
        views = views[np.linspace(0, len(views) - 1, count).round().astype(int)]
        if rows is None:
            parts = pictures_in_parts(inspection.pictures, views, judge.rows * lit.bins)
            frames = np.concatenate([block_average(part, along, factor) for part in parts])
            known_rows = unbinned_index(0, along) + along * np.arange(frames.shape[1])
        else:
            frames = block_average(sample.values[views][:, rows], 1, factor)
            known_rows = np.array(sample.projections.rows)[rows]
        known_bins = sample.lit.start + unbinned_index(0, factor) + factor * np.arange(frames.shape[2])
        places = (
            places_among(order[views], order),
            places_among(known_rows, np.arange(judge.rows)),
            places_among(known_bins, np.arange(geometry.bins)),
        )
        coarse = lit.with_views(views).binned(factor, along)
        is_whole = rows is None or len(rows) == judge.rows
        frames = (frames - sample.air).astype(np.float32)
        is_cut = not sample.sees_whole_views
        return cls(frames, coarse.measured_in(coarse.ray_spacing), is_cut, places, sample.air, is_whole)

    @classmethod
    def of_frames(cls, inspection: Inspection, geometry: Geometry) -> Self:
        side = _SIDE_OF_A_VOLUME if rays_cross_slices(geometry) else _SIDE_OF_A_STACK
        return cls._of(inspection, geometry, None, side)

    @classmethod
    def of_the_sample(cls, inspection: Inspection, geometry: Geometry, count: int | None = None) -> Self:
        """Of so many separate rows: those with the most contrast."""
        sampled = inspection.sample.projections.rows
        rows = sorted(row for row, _ in inspection.sample.rows_by_contrast[:count])
        return cls._of(inspection, geometry, np.array([sampled.index(row) for row in rows]), _SIDE_OF_A_SLICE)

    @property
    def has_separate_rows(self) -> bool:
        return not rays_cross_slices(self.geometry)

    def halved(self) -> Self:
        """To look at only: the places are not kept up."""
        coarse = self.geometry.with_views(slice(None, None, 2)).binned(2)
        return replace(self, frames=binned(self.frames[::2], 2), geometry=coarse.measured_in(coarse.ray_spacing))

    def as_a_map(self, values: Array) -> RayMap:
        return RayMap(values.astype(np.float32), *self.places)

    @cached_property
    def grid(self) -> Grid:
        return coarse_grid(self.geometry, self.frames.shape[1], self.is_cut and not self.has_separate_rows)

    @cached_property
    def projector(self) -> Projector:
        """Fourier's needs no compiler to be loaded."""
        return make_projector(self.geometry, self.grid, "fourier" if self.has_separate_rows else "auto")

    @cached_property
    def coverage(self) -> Array:
        """The share of the views that see each voxel."""
        coverage = self.projector.coverage()
        within = self.grid.disc(self.geometry.field_radius)
        return within * (np.ones(self.grid.shape) if coverage is None else coverage.voxels)

    @cached_property
    def _solver(self) -> CoarseVolume:
        return CoarseVolume(self.geometry, self.grid)

    @cached_property
    def _as_recorded(self) -> tuple[Array, Array]:
        return self._solver.fit(self.frames, _STEPS)

    def _least_squares(self, frames: Array) -> tuple[Array, Array]:
        return self._as_recorded if frames is self.frames else self._solver.fit(frames, _STEPS)

    def volume(self, frames: Array) -> Array:
        if self.has_separate_rows:
            return self.projector.fbp(frames.astype(np.float32), self.is_cut, "hann")
        return self._least_squares(frames)[0]

    @cached_property
    def _moments(self) -> CoarseFit:
        return CoarseFit.of(self.frames, self.geometry, self.is_cut, 0.0).centred()

    def unexplained(self, frames: Array) -> Array:
        """The broad part of them that no volume explains, as a flat array. Flicker is none of it."""
        if self.has_separate_rows:
            return self._moments.unexplained(block_average(frames, 1, self._moments.binning))
        left = self._least_squares(frames)[1]
        left = blurred_frames(left.astype(float), BLUR)[:, RIM:-RIM, RIM:-RIM]
        left -= left.mean(axis=(1, 2), keepdims=True)
        return gaussian_blur(np.moveaxis(left, 0, -1), 1.0).ravel()
