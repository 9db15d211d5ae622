"""A plan, with what it was made from and what the user should be told of it."""

from dataclasses import dataclass

from ctrecon.model.findings import Notes
from ctrecon.model.projections import Projections
from ctrecon.pipeline.calibrating import Calibrated
from ctrecon.pipeline.plan import Plan
from ctrecon.reading.readings import Readings
from ctrecon.reading.scan import Scan


@dataclass(frozen=True, eq=False)
class Draft:
    plan: Plan
    calibrated: Calibrated
    notes: Notes
    rows: list[Projections]  # each of the sample's alone, the best for a trial first
    is_tuned: bool = False

    @property
    def scan(self) -> Scan:
        return self.calibrated.scan

    @property
    def best_row(self) -> int:
        return self.rows[0].rows[0]

    @property
    def trial_slice(self) -> int:
        """On a circle, that of the `best_row`."""
        assert self.plan.trial_row is not None
        return self.plan.trial_row

    def readings_for(self, slices: range) -> Readings:
        """From the sample, which is in memory, if that has them all."""
        needed = self.plan.readings_for(slices, self.scan.detector)
        sampled = self.calibrated.readings
        is_sampled = len(needed.rows) == 1 and needed.rows[0] in self.calibrated.sample.projections.rows
        return sampled.of_rows(needed.rows) if is_sampled else needed
