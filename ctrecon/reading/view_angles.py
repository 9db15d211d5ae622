"""The angles of a scan's views. The question is kept, so that it can be put again once the data are corrected."""

from dataclasses import dataclass, field

from ctrecon.calibration.arc_evidence import arc_evidence
from ctrecon.calibration.first_angles import checked_arc, spaced_angles
from ctrecon.calibration.sense import Standing, by_opposite_rays, find_sense, sense_proposals
from ctrecon.formats.conventions import convention_named
from ctrecon.formats.recording import Hints
from ctrecon.model.angles import is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.settings import ScanOptions
from ctrecon.reading.angles import find_order


@dataclass(frozen=True, eq=False)
class AngleQuestion:
    options: ScanOptions
    listed: Finding[Array] | None
    hints: Hints = field(default_factory=Hints)

    @property
    def standing(self) -> Standing:
        if self.hints.sense:
            return Standing.OPEN
        return Standing.ASSUMED if self.listed is None and self.options.arc is None else Standing.STATED

    def answer(self, beam: Geometry, sinogram: Array) -> tuple[Array, Notes]:
        """The angles in degrees. ``sinogram`` has every view, and may lack the detector's ends."""
        views, bins = sinogram.shape
        convention = convention_named(self.options.convention)
        evidence = arc_evidence(sinogram)
        angles = self.listed or spaced_angles(views, self.options, beam, convention.endpoint, evidence)
        if self.hints.order:
            angles = find_order(angles, sinogram)
        angles = checked_arc(angles, beam.rays_are_parallel, self.listed is not None, evidence)
        geometry = beam.plane.changed(angles_deg=convention.angles(angles.value), bins=bins, center=None)
        proposals = sense_proposals(geometry, self.standing)
        if self.hints.sense and not is_full_turn(geometry.angles_deg):  # too few opposite rays to tell by
            proposals = proposals[:1]
        sense = find_sense(proposals, by_opposite_rays(sinogram), self.standing, "opposite rays agree better")
        return sense.value.angles_deg, Notes().with_findings(angles, sense)
