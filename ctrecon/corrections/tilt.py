"""A rotation axis that leans in the detector's plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ctrecon.calibration.tilt import find_tilt, tilt_proposals
from ctrecon.corrections.frame_maps import FrameMap, resampled_frames
from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections
from ctrecon.runtime.resampling import REACH, interpolated, nearest

_SQUARE = 0.02


@dataclass(frozen=True)
class Tilt(Correction):
    """The frames are turned about the point where the axis crosses the middle row."""

    name = "tilt"
    off_with = "tilt", 0.0
    moves_frames = True
    needs_a_circle = True

    degrees: float
    center: float
    rows: int  # of the detector
    bins: int
    aspect: float = 1.0  # a pixel's height over its width

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        option = inspection.options.tilt
        scan = inspection.scan
        _, rows, bins = scan.detector.frames.shape
        aspect = scan.pixels.height / scan.geometry.bin_width
        if isinstance(option, float):
            if option and rows == 1:
                raise refusal("{tilt} rotates whole projections, and {} is one sinogram; leave it out", scan.name)
            given = cls(option, inspection.calibration.center.value, rows, bins, aspect)
            evidence = f"The rotation axis is tilted by {option:g} degrees, as given"
            return Finding(given, evidence, Setting("tilt", 0)) if option else None
        can_search = inspection.sample.can_show_faults and abs(aspect - 1) < _SQUARE
        if not (can_search and (option or inspection.options.corrections)):
            return None
        axis = find_tilt(tilt_proposals(inspection.judge), inspection.judge)
        if axis is None:
            return None
        center = scan.geometry.center if scan.claims.center_source else round(axis.center, 2)
        found = cls(round(math.degrees(axis.lean), 3), center, rows, bins)
        return Finding(
            found,
            f"The rotation axis is tilted by {found.degrees:.2f} degrees, and the projections are rotated to correct "
            "that",
            Setting("tilt", 0),
        )

    @property
    def margin(self) -> int:
        lean = math.radians(self.degrees)
        sideways = abs(math.tan(lean)) * max(self.center, self.bins - 1 - self.center) / self.aspect
        return math.ceil(sideways + (1 / math.cos(lean) - 1) * self.rows / 2) + REACH

    def apply(self, projections: Projections) -> Projections:
        return self.apply_to(projections, range(len(projections.rows)))

    def _frame_map(self, first_row: int) -> FrameMap:
        lean = math.radians(self.degrees)
        middle = (self.rows - 1) / 2 - first_row
        rows_a_bin = -math.tan(lean) / self.aspect
        bins_a_row = self.aspect * math.sin(lean)
        return FrameMap(
            row=middle - middle / math.cos(lean) - self.center * rows_a_bin,
            bin=self.center - self.center * math.cos(lean) - middle * bins_a_row,
            rows_a_row=1 / math.cos(lean),
            rows_a_bin=rows_a_bin,
            bins_a_row=bins_a_row,
            bins_a_bin=math.cos(lean),
        )

    def apply_to(self, projections: Projections, places: Sequence[int]) -> Projections:
        """Each new row is a slanted line: it is read off in every column, and then spaced anew."""
        lean = math.radians(self.degrees)
        middle = (self.rows - 1) / 2
        if projections.views is not None and projections.values.dtype == np.float32:
            return resampled_frames(
                projections, places, [self._frame_map(projections.rows[0])] * len(projections.views)
            )

        columns = np.arange(self.bins)
        across = columns - self.center
        turned = projections.select(places)
        turned = replace(turned, weights=turned.weights.copy())
        for place, row in enumerate(turned.rows):
            height = row - middle
            line = middle + height / math.cos(lean) - across * math.tan(lean) / self.aspect
            line = line - projections.rows[0]
            on_the_line = interpolated(lambda rows: projections.values[:, rows, columns], line, len(projections.rows))
            bins = self.center + across * math.cos(lean) + height * self.aspect * math.sin(lean)
            turned.values[:, place] = interpolated(partial(on_the_line.take, axis=1), bins, self.bins)
            sources = nearest(bins, self.bins)
            turned.weights[:, place] = projections.weights[:, nearest(line, len(projections.rows))[sources], sources]
        return turned

    def figures(self) -> dict[str, Any]:
        return {"degrees": self.degrees}
