"""A rotation axis that leans in the detector's plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ctrecon.corrections.correction import Correction
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.angles import covered_arc, is_full_turn
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Slab
from ctrecon.runtime.resampling import REACH, interpolated, nearest
from ctrecon.survey.row_centers import axis_from_row_centers
from ctrecon.survey.tilt import Axis, search_tilt

_HARMFUL = 0.4  # pixels, by which it moves the frame's far side
_EXPLAINED = 0.9  # of the misfit's energy is left
_SQUARE = 0.02
_TILT_SERIES = 90.0, 168.0  # degrees of arc
_PICTURES = 16


def _from_a_volume(inspection: Inspection, least: float) -> Axis | None:
    """For a short scan in a cone, where no frame mirrors another."""
    sideways = np.zeros((1, 2, inspection.geometry.views))
    sideways[:, 0] = 1
    moves = inspection.cone_moves(sideways)
    if abs(moves.lean) < least or moves.misfit_left > _EXPLAINED:
        return None
    return Axis(inspection.geometry.center + float(moves.amounts[0]), moves.lean)


def _from_row_centers(inspection: Inspection, least: float) -> Axis | None:
    geometry = inspection.geometry
    if not inspection.sees_whole_views:
        return None
    views = inspection.views_by_angle
    views = views[:: max(1, len(views) // _PICTURES)]
    pictures = inspection.pictures(views) - (inspection.edges.air or 0.0)
    return axis_from_row_centers(pictures, geometry.angles_deg[views], least)


def _search(inspection: Inspection, least: float) -> Axis | None:
    geometry = inspection.geometry
    if not (inspection.opened.geometry.is_planar or is_full_turn(geometry.angles_deg)):
        return _from_a_volume(inspection, least)
    if geometry.rays_are_parallel and _TILT_SERIES[0] < covered_arc(geometry.angles_deg)[1] < _TILT_SERIES[1]:
        return _from_row_centers(inspection, least)
    return search_tilt(geometry, inspection.measured_views, inspection.pictures, least)


@dataclass(frozen=True)
class Tilt(Correction):
    """The frames are turned about the point where the axis crosses the middle row."""

    name = "tilt"
    off_with = "tilt", 0.0
    moves_frames = True

    degrees: float
    center: float
    rows: int  # of the detector
    bins: int
    aspect: float = 1.0  # a pixel's height over its width

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        option = inspection.options.tilt
        scan = inspection.opened
        _, rows, bins = scan.detector.frames.shape
        aspect = (scan.slice_pitch or scan.geometry.bin_width) / scan.geometry.bin_width
        if isinstance(option, float):
            if option and rows == 1:
                raise InputError(f"--tilt turns frames, and {scan.name} is one sinogram; leave it out")
            given = cls(option, inspection.center.value, rows, bins, aspect)
            return Finding(given, f"The axis leans by {option:g} degrees, as given", "--tilt 0") if option else None
        can_search = inspection.has_pictures and inspection.can_show_faults and abs(aspect - 1) < _SQUARE
        if not (can_search and (option or inspection.options.corrections)):
            return None
        least = _HARMFUL / (max(rows, bins) / 2)
        axis = _search(inspection, least)
        if axis is None:
            return None
        center = scan.geometry.center if scan.center_source else round(axis.center + inspection.lit.start, 2)
        found = cls(round(math.degrees(axis.lean), 3), center, rows, bins)
        return Finding(
            found, f"The axis leans by {found.degrees:.2f} degrees, and the frames are turned upright", "--tilt 0"
        )

    @property
    def margin(self) -> int:
        lean = math.radians(self.degrees)
        sideways = abs(math.tan(lean)) * max(self.center, self.bins - 1 - self.center) / self.aspect
        return math.ceil(sideways + (1 / math.cos(lean) - 1) * self.rows / 2) + REACH

    def apply(self, slab: Slab) -> Slab:
        return self.apply_to(slab, range(len(slab.rows)))

    def apply_to(self, slab: Slab, places: Sequence[int]) -> Slab:
        """Each new row is a slanted line: it is read off in every column, and then spaced anew."""
        lean = math.radians(self.degrees)
        middle = (self.rows - 1) / 2
        columns = np.arange(self.bins)
        across = columns - self.center
        turned = slab.select(places)
        for place, row in enumerate(turned.rows):
            height = row - middle
            line = middle + height / math.cos(lean) - across * math.tan(lean) / self.aspect
            line = line - slab.rows[0]
            on_the_line = interpolated(lambda rows: slab.values[rows, :, columns].T, line, len(slab.rows))
            bins = self.center + across * math.cos(lean) + height * self.aspect * math.sin(lean)
            turned.values[place] = interpolated(partial(on_the_line.take, axis=1), bins, self.bins)
            sources = nearest(bins, self.bins)
            turned.weights[place] = slab.weights[nearest(line, len(slab.rows))[sources], :, sources].T
        return turned

    def figures(self) -> dict[str, Any]:
        return {"degrees": self.degrees}
