"""What there is to find a fault by: a few rows of a scan, mended as far as faults have been found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ctrecon.corrections.remedy import Remedy, correct, total_margin
from ctrecon.formats.stored import InMemory
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.settings import PreparationOptions
from ctrecon.model.slab import Slab
from ctrecon.runtime.arrays import block_means
from ctrecon.survey.center import find_center
from ctrecon.survey.cone_moves import Moves, Unexplained, fit_moves, misfit_energy, moved_back
from ctrecon.survey.edges import Edges, inspect_edges
from ctrecon.survey.noise import noise_deviation
from ctrecon.survey.pictures import binned, binning_for, despeckled, frames_are_cheap, read_frames
from ctrecon.survey.scan import Scan

_RAYS_TO_SEARCH = 300_000
_ROWS_WITH_MARGINS = 3
_FEWEST_ROWS_OF_A_PICTURE = 16
_FEWEST_VIEWS = 12
_FEWEST_BINS = 24
_FITTED_VIEWS = 75
_FITTED_SIDE = 56


@dataclass(frozen=True, eq=False)
class Inspection:
    opened: Scan  # as it was read
    sample: Slab  # a few rows that stand for all
    options: PreparationOptions
    prior_fills_gaps: bool  # the method can make up what no ray measured
    unexplained: Unexplained  # by any volume, of a cone's frames
    found: tuple[Remedy, ...] = ()

    def _mended_afresh(self, corrections: tuple[Remedy, ...], rows: Sequence[int]) -> Slab:
        """The sampled rows are not each other's neighbours, so each is read again with its margin."""
        slabs = []
        for row in rows:
            readings = self.opened.detector.around(range(row, row + 1), total_margin(corrections))
            slabs.append(correct(readings.loaded(skip_damaged=True).slab(self.options.bad_rays), corrections, [row]))
        values = np.concatenate([slab.values for slab in slabs])
        weights = np.concatenate([slab.weights for slab in slabs])
        return Slab(values, weights, [slab.rows[0] for slab in slabs])

    def after(self, correction: Remedy) -> "Inspection":
        corrections = (*self.found, correction)
        if correction.margin:
            # A cone is solved whole, so its empty rows count too.
            kept = self.fullest[:_ROWS_WITH_MARGINS] if self.opened.geometry.is_planar else self.fullest
            sample = self._mended_afresh(corrections, sorted(row for row, _ in kept))
        else:
            sample = correct(self.sample, [correction])
        later = replace(self, sample=sample.usable(), found=corrections)
        if correction.routine:  # it moves nothing, so these answers stand
            standing = ["scan", "center"]
            if sample.values is self.sample.values:
                standing += ["typical", "fullest", "noise", "edges"]
            vars(later).update({name: vars(self)[name] for name in standing if name in vars(self)})
        return later

    def of_row(self, row: int) -> "Inspection":
        """Another row, under the same corrections and geometry."""
        other = replace(self, sample=self._mended_afresh(self.found, [row]))
        vars(other).update(scan=self.scan, center=self.center)
        return other

    def should_seek(self, switch: bool | None) -> bool:
        """Whether the options and the sample allow a search for the fault that has this switch."""
        return self.options.allows(switch) and self.can_show_faults

    def has_found(self, kind: type[Remedy]) -> bool:
        return any(isinstance(correction, kind) for correction in self.found)

    @property
    def has_faults(self) -> bool:
        return not all(correction.routine for correction in self.found)

    @property
    def shows_an_object(self) -> bool:
        return bool(np.ptp(block_means(self.typical.mean(axis=0), 32)) > self.edges.noise)

    @property
    def can_show_faults(self) -> bool:
        """A tiny scan, or one without contrast, cannot tell a fault from its object."""
        views, bins = self.typical.shape
        return views >= _FEWEST_VIEWS and bins >= _FEWEST_BINS and 1e-30 < np.ptp(self.typical) < 1e30

    @cached_property
    def lit(self) -> slice:
        """The bins between any ends of the detector that have no weight."""
        columns = np.flatnonzero(self.sample.weights.any(axis=(0, 1)))
        return slice(int(columns[0]), int(columns[-1]) + 1) if columns.size >= 4 else slice(0, None)

    @cached_property
    def typical(self) -> Array:
        """The mean of the sampled sinograms, over the `lit` bins."""
        with np.errstate(over="ignore"):
            return self.sample.values[:, :, self.lit].mean(axis=0)

    @cached_property
    def fullest(self) -> list[tuple[int, Array]]:
        """Each sampled row's index and its `lit` bins, those with the most contrast first."""
        values = self.sample.values[:, :, self.lit]
        with np.errstate(over="ignore", invalid="ignore"):
            contrast = values[:, :: max(1, values.shape[1] // 16)].std(axis=2).mean(axis=1)
        return [(self.sample.rows[place], values[place]) for place in np.argsort(-contrast, kind="stable")]

    @property
    def flattest(self) -> Array:
        """`typical`, but in a cone those rows count most that show the object and are most nearly fans."""
        geometry = self.opened.geometry
        if geometry.is_planar:
            return self.typical
        rows, sinograms = zip(*self.fullest, strict=True)
        smears = (np.array(rows) - self.opened.center_row) * geometry.field_radius / geometry.source_radius
        contrasts = np.array([sinogram.var() for sinogram in sinograms]) + 1e-300
        return np.average(sinograms, axis=0, weights=contrasts / (1 + (2 * smears) ** 2))

    @property
    def searched(self) -> list[tuple[int, Array]]:
        """As many of those as a quick search takes."""
        return self.fullest[: max(1, _RAYS_TO_SEARCH // self.typical.size)]

    @cached_property
    def noise(self) -> float:
        """Of one ray in the fullest row."""
        _, sinogram = self.fullest[0]
        return self.edges.noise if len(self.sample.rows) == 1 else noise_deviation(sinogram)

    @cached_property
    def edges(self) -> Edges:
        stripes = sum(correction.stripes_left for correction in self.found) / len(self.sample.rows) ** 0.5
        return inspect_edges(self.typical, noise_deviation(self.typical), stripes)

    @property
    def height(self) -> float:
        """Of the object's shadow above air, or above its thinnest part."""
        lowest = float(self.typical.mean(axis=0).min()) if self.edges.air is None else self.edges.air
        return abs(self.edges.top - lowest)

    @cached_property
    def scan(self) -> Scan:
        if not self.has_faults:
            return self.opened
        scan = self.opened.reconsidered(self.typical)
        has_both_ends = {0, 1, len(self.typical) - 2, len(self.typical) - 1} <= set(self.measured_views)
        return scan if has_both_ends else scan.without_angle_doubts()

    @cached_property
    def center(self) -> Finding[float]:
        is_moved = any(correction.moves_frames for correction in self.found)
        return find_center(self.flattest, self.scan, self.edges, self.lit, is_moved)

    @cached_property
    def geometry(self) -> Geometry:
        """That of `typical`, with the centre that the data show."""
        return self.scan.geometry.plane.changed(center=self.center.value).with_bins(self.lit)

    @property
    def sees_whole_views(self) -> bool:
        """Whether the object stays within both ends of the detector."""
        edges = self.edges
        if not edges.hold_the_object:
            return False
        return (edges.air or 0.0) < 0.1 * edges.top or edges.sure_air is not None

    @property
    def has_pictures(self) -> bool:
        frames = self.opened.detector.frames
        return frames.shape[1] >= _FEWEST_ROWS_OF_A_PICTURE and frames_are_cheap(frames)

    @property
    def measured_views(self) -> Array:
        """The indices of those that have any weight."""
        return np.flatnonzero(self.sample.weights.any(axis=(0, 2)))

    @property
    def views_by_angle(self) -> Array:
        """The `measured_views`, in the order of their angles."""
        views = self.measured_views
        return views[np.argsort(self.scan.geometry.angles_deg[views])]

    def _coarse_cone(self) -> tuple[Array, ConeBeam, Array, int]:
        """Some binned frames, their cone, their indices, and the factor."""
        cone = cast(ConeBeam, self.scan.geometry).changed(center=self.center.value).with_bins(self.lit)
        views = self.views_by_angle
        views = views[:: -(-len(views) // _FITTED_VIEWS)]
        factor = binning_for((cone.rows, cone.bins), _FITTED_SIDE)
        parts = np.array_split(views, min(len(views), factor**2))  # so that the fine pixels are never all in memory
        frames = np.concatenate([binned(self.pictures(part), factor) for part in parts])
        return frames, cone.with_views(views).binned(factor), views, factor

    @cached_property
    def cone_misfit(self) -> float:
        """The energy in some of this cone's frames that no volume explains."""
        frames, coarse, _, _ = self._coarse_cone()
        return misfit_energy(frames, coarse, self.unexplained)

    def cone_moves(self, waves: Array, known: Array | None = None) -> Moves:
        """`fit_moves`, for some of this cone's frames. ``waves`` and the ``known`` shifts have every view."""
        frames, coarse, views, factor = self._coarse_cone()
        if known is not None:
            frames = moved_back(frames, coarse, known[:, views] / factor, 0.0)
        moves = fit_moves(frames, coarse, waves[:, :, views], self.unexplained)
        return replace(moves, amounts=factor * moves.amounts)

    def pictures(self, views: Array) -> Array:
        """Whole frames of some views, ``(views, rows, lit bins)``. A median stands in for what needs every view."""
        detector = self.opened.detector
        readings = detector.copied_to(InMemory(read_frames(detector.frames, views)))
        frame_by_frame = [correction for correction in self.found if not correction.needs_every_view]
        slab = correct(replace(readings.slab(screen=False), views=views), frame_by_frame)
        pictures = slab.values[:, :, self.lit].swapaxes(0, 1)
        return pictures if len(frame_by_frame) == len(self.found) else despeckled(pictures)
