"""The faults that a sample of rows shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.corrections.remedy import Remedy, correct
from ctrecon.corrections.table import find_corrections
from ctrecon.estimates.bad_rays import count_bad_rays
from ctrecon.estimates.sample import Sample
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.projections import Projections
from ctrecon.model.settings import PreparationOptions
from ctrecon.reading.readings import Readings
from ctrecon.reading.scan import Scan


@dataclass(frozen=True, eq=False)
class Inspected:
    inspection: Inspection  # with every correction
    readings: Readings  # the sampled rows, in memory
    findings: list[Finding[Correction]]
    bad_rays: Finding[int]
    settled: tuple[Finding[Any], ...] = ()  # what the file left open

    def with_finding(self, finding: Finding[Any]) -> "Inspected":
        return replace(self, settled=(*self.settled, finding))

    @property
    def notes(self) -> Notes:
        calibration = self.inspection.calibration
        return calibration.notes.with_findings(*self.settled, self.bad_rays, *self.findings, calibration.center)


def _unexplained_bad_rays(sample: Projections, corrections: Sequence[Remedy]) -> Finding[int]:
    """Those in a shadow or a blank view have been named already."""
    valid = sample.weights > 0
    marking = [correction for correction in corrections if correction.marks_rays]
    if marking and not valid.all():
        valid |= correct(replace(sample, weights=np.ones_like(valid)), marking).weights == 0
    return count_bad_rays(valid)


def inspect_rows(
    scan: Scan, readings: Readings, sample: Sample, options: PreparationOptions, routine_only: bool = False
) -> Inspected:
    """``sample`` is of the ``readings``, and not yet corrected."""
    inspection, findings = find_corrections(Inspection(scan, options, sample), routine_only)
    return Inspected(inspection, readings, findings, _unexplained_bad_rays(sample.projections, inspection.found))
