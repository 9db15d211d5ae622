"""The angles of a scan's views. The question is kept, so that it can be put again once the data are mended."""

from dataclasses import dataclass, field

from ctrecon.formats.conventions import convention_named
from ctrecon.formats.recording import Hints
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.settings import ScanOptions
from ctrecon.survey.angles import find_order
from ctrecon.survey.arc import checked_arc, find_hinted_rotation, find_rotation, spaced_angles
from ctrecon.survey.arc_evidence import arc_evidence


@dataclass(frozen=True, eq=False)
class AngleQuestion:
    beam: Geometry  # without its angles
    options: ScanOptions
    listed: Finding[Array] | None
    hints: Hints = field(default_factory=Hints)

    def answer(self, typical: Array) -> tuple[Array, Notes]:
        """The angles in degrees. ``typical`` has every view, and may lack the detector's ends."""
        views, bins = typical.shape
        options = self.options
        convention = convention_named(options.convention)
        evidence = arc_evidence(typical)
        angles = self.listed or spaced_angles(views, options, self.beam, convention.endpoint, evidence)
        if self.hints.order:
            angles = find_order(angles, typical)
        angles = checked_arc(angles, self.beam.rays_are_parallel, self.listed is not None, evidence)
        geometry = self.beam.changed(angles_deg=convention.angles(angles.value), bins=bins, center=None)
        if self.hints.sense:
            rotation = find_hinted_rotation(geometry, typical)
        else:
            rotation = find_rotation(geometry, typical, may_reverse=self.listed is None and options.arc is None)
        return rotation.value.angles_deg, Notes().with_findings(angles, rotation)
