"""A small copy of a large scan, from which a first image comes within seconds."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctrecon.formats.binned import block_average
from ctrecon.formats.stored import InMemory
from ctrecon.methods.table import BASELINE
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import binned_index
from ctrecon.model.grid import Grid
from ctrecon.model.settings import PreparationOptions, ScanOptions, SolverOptions
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.field_of_view import image_grid
from ctrecon.pipeline.live.drafts import for_scan, is_one_block
from ctrecon.pipeline.planning import outline_plan
from ctrecon.pipeline.request import Request
from ctrecon.reading.readings import Readings
from ctrecon.reading.scan import Layout, Scan
from ctrecon.reading.whole_frames import frames_are_cheap
from ctrecon.runtime.threads import for_each

SLOW_CORRECTIONS = ("rings", "zingers", "hardening", "scatter", "calibrate")  # the copy goes without them

_MANY_RAYS = 1 << 26
_MANY_RAYS_A_SINOGRAM = 1 << 21
_SIDE = 256  # pixels
_VIEWS = 160  # that see a voxel
_MOST_VIEWS = 480


def is_slow_to_show(scan: Scan) -> bool:
    views, rows, bins = scan.detector.frames.shape
    return views * rows * bins > _MANY_RAYS or views * bins > _MANY_RAYS_A_SINOGRAM


def _spaced_views(scan: Scan) -> slice:
    geometry = scan.geometry
    return slice(None, None, max(int(geometry.views_a_voxel // _VIEWS), -(-geometry.views // _MOST_VIEWS)))


def _binned_values(detector: Readings, down: int, across: int) -> Array:
    """A frame or a row at a time, since a range of views is read with all that lies between."""
    frames = detector.frames
    views, rows, bins = frames.shape
    values = np.empty((views, rows // down, bins // across), np.float32)

    def read_frame(view: int) -> None:
        values[view] = block_average(frames.select(slice(view, view + 1)).read_undamaged()[0], down, across)

    def read_row(row: int) -> None:
        middle = row * down + down // 2
        recorded = frames.select(slices=slice(middle, middle + 1)).read_undamaged()
        values[:, row] = block_average(recorded[:, 0], 1, across)

    if frames.come_by_view and frames_are_cheap(frames):
        for_each(read_frame, range(views))
    else:
        for_each(read_row, range(rows // down))
    return values


def _small_copy(scan: Scan, down: int, across: int, grid: Grid) -> Scan:
    scan = scan.with_views(_spaced_views(scan))
    detector = scan.detector
    small = detector.copied_to(InMemory(_binned_values(detector, down, across)))
    fields = detector.fields.mapped(lambda frame: block_average(frame, down, across))
    small = replace(small, rows=small.frames.slices, fields=fields)
    layout = scan.layout and Layout(
        math.ceil(scan.layout.count * scan.layout.spacing / grid.pixel_size), grid.pixel_size
    )
    hints = replace(scan.claims.hints, other_center_row=None, shifts=None)
    copy = replace(
        scan,
        detector=small,
        unbinned=None,
        geometry=scan.geometry.binned(across, down),
        pixels=replace(scan.pixels, height=scan.pixels.height * down, binning=scan.binning * across),
        object_rows=block_average(scan.object_rows[:, None], down, 1)[:, 0],
        simulation=None,
        claims=replace(scan.claims, hints=hints),
        layout=layout,
    )
    return copy.whole()


@dataclass(frozen=True, eq=False)
class CoarseCopy:
    draft: Draft  # for FBP of the copy
    down: int  # the rows in one of its pixels
    across: int  # and the bins
    size: int  # of the image that the scan itself gives

    @classmethod
    def of(cls, scan: Scan, preparation: PreparationOptions) -> Self:
        _, rows, bins = scan.detector.frames.shape
        across = -(-bins // _SIDE)
        down = min(across, max(rows // 2, 1)) if is_one_block(scan) else -(-rows // _SIDE)
        fine = image_grid(scan, preparation.size, preparation.pixel_size)
        size = min(fine.size, _SIDE)
        grid = Grid(size, fine.pixel_size * fine.size / size)
        # A pixel size beside the size would fix the field of view, which an offset axis should still widen.
        pixel_size = grid.pixel_size if preparation.size and preparation.pixel_size else None
        switches: dict[str, Any] = dict.fromkeys(SLOW_CORRECTIONS, False)
        quick = replace(preparation, size=size, pixel_size=pixel_size, beam_hardening=None, **switches)
        request = Request(ScanOptions(), quick, SolverOptions(method=BASELINE.name), holds_its_rays=True)
        draft = outline_plan(_small_copy(scan, down, across, grid), request)
        return cls(draft, down, across, round(size * draft.plan.grid.pixel_size / fine.pixel_size))

    def _slice_for(self, scan: Scan) -> int:
        own = self.draft.scan
        index = scan.slices[0]
        place = binned_index(index, self.down)
        if scan.layout:
            place = own.center_row + (index - scan.center_row) * scan.slice_spacing / own.slice_spacing
        return min(max(round(place), 0), len(own.slices) - 1)

    def draft_for(self, scan: Scan, center: float | None) -> Draft:
        """Of the slice nearest to the scan's first. A ``center`` is in the scan's own bins."""
        index = self._slice_for(scan)
        draft = for_scan(self.draft, self.draft.scan.select(slice(index, index + 1)))
        return draft if center is None else with_center(draft, binned_index(center, self.across))


def with_center(draft: Draft, center: float) -> Draft:
    return replace(draft, plan=replace(draft.plan, geometry=draft.plan.geometry.changed(center=center)))
