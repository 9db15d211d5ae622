"""The one judge of a geometry: the misfit of the best coarse image under it. Cheap estimates only propose."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Generic, TypeVar

import numpy as np

from ctrecon.calibration.coarse_frames import CoarseFrames, Pictures, center_wave
from ctrecon.calibration.misfit import CoarseFit
from ctrecon.estimates.sample import Sample
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry, binned_index
from ctrecon.projectors.table import rays_cross_slices
from ctrecon.runtime.arrays import norm, peak

Value = TypeVar("Value")

_EXACT = 2e-3  # of the data's norm: what pixels leave of the misfit where there is no noise


@dataclass(frozen=True)
class Proposal(Generic[Value]):
    value: Value
    evidence: str = ""  # what it was found from
    uncertainty: float = 0.0  # one standard deviation


def choose(
    proposals: Iterable[Proposal[Value]], misfit_of: Callable[[Value], float], margin: float, floor: float = 0.0
) -> Proposal[Value] | None:
    """The first, unless a later one fits ``margin`` times better. No misfit is below ``floor``, which spares trials."""
    chosen, least = None, np.inf
    for proposal in proposals:
        misfit = misfit_of(proposal.value)
        if chosen is None or margin * misfit < least:
            chosen, least = proposal, misfit
        if least <= margin * floor:
            break
    return chosen


@dataclass(frozen=True, eq=False)
class Judge:
    sample: Sample
    geometry: Geometry  # of the whole detector, as far as it is known
    rows: int = 1  # of the detector
    pictures: Pictures | None = None  # None if the frames are too low, or too slow to read

    @cached_property
    def lit_plane(self) -> Geometry:
        """The geometry of the sample's sinograms."""
        return self.geometry.plane.with_bins(self.sample.lit)

    @property
    def fits_a_volume(self) -> bool:
        """Rather than each row's moments, which hold only where the rays stay in its plane."""
        return self.pictures is not None and rays_cross_slices(self.geometry)

    @property
    def views_by_angle(self) -> Array:
        """Those that have any weight."""
        views = self.sample.measured_views
        return views[np.argsort(self.geometry.angles_deg[views])]

    @cached_property
    def sinogram(self) -> Array:
        """A mean in which those rows count most that show the object, and whose rays are most nearly in a plane."""
        rows, sinograms = zip(*self.sample.rows_by_contrast, strict=True)
        if len(rows) == 1:
            return sinograms[0]
        geometry = self.geometry
        smears = geometry.elevations(rows) * geometry.field_radius / geometry.source_radius
        unit = peak(self.sample.values) or 1.0
        contrasts = np.array([np.var(sinogram / unit) for sinogram in sinograms]) + 1e-300
        weights = contrasts / contrasts.max() / (1 + (2 * smears) ** 2)
        return reduce(np.add, map(np.multiply, sinograms, weights)) / weights.sum()

    @cached_property
    def coarse_row(self) -> CoarseFit:
        """Of that `sinogram`."""
        edges = self.sample.edges
        unit = peak(self.sinogram) or 1.0
        values = (self.sinogram[:, None] - self.sample.air) / unit
        return CoarseFit.of(values, self.lit_plane, not self.sample.sees_whole_views, edges.noise / unit)

    @cached_property
    def coarse_frames(self) -> CoarseFrames:
        assert self.pictures is not None
        geometry = self.geometry.with_bins(self.sample.lit)
        return CoarseFrames.of(
            self.pictures, self.views_by_angle, self.rows, geometry, not self.sample.sees_whole_views
        )

    def of_center(self, center: float) -> float:
        """In units of the noise, and at least 1. Any centre fits the moments of a cut object."""
        if not self.sample.sees_whole_views:
            return 1.0
        fit = self.coarse_row
        misfit = fit.about(binned_index(center - self.sample.lit.start, fit.binning)).misfit
        return 1.0 if misfit is None else max(1.0, misfit.smooth / max(misfit.noise, _EXACT))

    @cached_property
    def _lean_and_misfit(self) -> tuple[Array, Array]:
        """The effect of a lean and the misfit, both without what another centre or a hardened beam would do."""
        frames = self.coarse_frames
        of_center, of_lean = frames.effects(center_wave(len(frames.views)))
        parts = of_center, frames.unexplained(frames.frames**2), of_lean, frames.misfit
        others, wanted = np.hsplit(np.stack([frames.without_shading(part) for part in parts], axis=1), 2)
        effect, misfit = (wanted - others @ np.linalg.lstsq(others, wanted)[0]).T
        return effect, misfit

    def of_lean(self, lean: float) -> float:
        """The energy that is left once the frames are turned back by up to so many radians, to first order."""
        effect, misfit = self._lean_and_misfit
        best = -(effect @ misfit) / (effect @ effect or 1.0)
        return norm(misfit + effect * np.clip(best, min(lean, 0), max(lean, 0))) ** 2
