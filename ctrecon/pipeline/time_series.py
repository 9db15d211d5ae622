"""The steps of a time series. They share one calibration and one tuning, and each has its own faults corrected."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.hardening import Hardening
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.findings import Notes
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import draft_plan, outline_plan
from ctrecon.pipeline.report import tilt_of
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.tuning import tune
from ctrecon.pipeline.volume.result import as_in_the_first
from ctrecon.reading.scan import Scan
from ctrecon.reading.time_steps import arc_of, views_of_steps

_FEW_VIEWS_A_BIN = 0.5
_ENOUGH_TO_CALIBRATE = 175.0  # degrees


def _fullest_step(scan: Scan, steps: int) -> int:
    """The object may be absent at first, or gone at last."""
    values = scan.sample().projections(screen=False, precision=np.float32).values
    length = len(values) // steps
    return int(np.argmax(values[: steps * length].var(axis=2).reshape(steps, -1).mean(axis=1)))


def _with_geometry_of(calibrated: Draft, scan: Scan) -> Scan:
    found = calibrated.calibrated.geometry
    sense = 1 if found.angles_deg @ calibrated.scan.geometry.angles_deg >= 0 else -1
    if not scan.geometry.is_circular:
        return replace(scan, claims=replace(scan.claims, center_source=scan.claims.center_source or "the series"))
    geometry = found.changed(angles_deg=sense * scan.geometry.angles_deg)
    source = scan.claims.center_source or "the calibration of the series"
    claims = replace(scan.claims.with_geometry(geometry), center_source=source)
    return replace(scan, geometry=geometry, claims=claims)


def _gains_from_a_start(plan: Plan) -> bool:
    """From many views, and in a cone, FBP's image is as good a start as the step before."""
    solver = plan.solver
    if solver.segment or solver.two_level or solver.roi:  # the step before is not stored as it was solved
        return False
    has_few_views = plan.geometry.views < _FEW_VIEWS_A_BIN * plan.geometry.bins
    return plan.method.gains_from_a_start and has_few_views and plan.coupling is not Coupling.RAYS


@dataclass(frozen=True, eq=False)
class TimeSeries:
    scan: Scan  # with every view, and the geometry that was found
    request: Request  # with the tilt that was found
    fullest: int
    model: Draft  # of the fullest step, and tuned

    @classmethod
    def of(cls, scan: Scan, request: Request) -> Self:
        """Several steps are calibrated together only if one has too short an arc, since the object changes."""
        steps = scan.time_steps or 1
        request = replace(request, preprocessed=None)
        fullest = _fullest_step(scan, steps)
        arc = arc_of(views_of_steps(scan, fullest).geometry)
        together = min(math.ceil(_ENOUGH_TO_CALIBRATE / max(arc, 1)), steps)
        calibrated = outline_plan(views_of_steps(scan, min(fullest, steps - together), together).remembered(), request)
        scan = _with_geometry_of(calibrated, scan)
        request = replace(
            request, preparation=replace(request.preparation, tilt=float(tilt_of(calibrated.plan)), calibrate=False)
        )
        draft = draft_plan(views_of_steps(scan, fullest).remembered(), request)
        tuned = tune(draft)
        statement = (
            f"All time steps use the calibration and the regularisation of step {fullest}, which shows most of the "
            "object"
        )
        notes = calibrated.notes + tuned.notes.without(draft.notes) + Notes([statement])
        return cls(scan, request, fullest, replace(tuned, notes=notes))

    @property
    def count(self) -> int:
        return self.scan.time_steps or 1

    def scan_of(self, step: int) -> Scan:
        return views_of_steps(self.scan, step)

    def draft_of(self, step: int, before: Mapping[int, Array] | None = None) -> Draft:
        """``before`` has the slices of the step before, to start from."""
        model = self.model.plan
        draft = self.model if step == self.fullest else draft_plan(self.scan_of(step).remembered(), self.request)
        own = draft.plan.choices
        choices = replace(model.choices, margin=max(model.choices.margin, own.margin), truncated=own.truncated)
        corrections = [each for each in draft.plan.preprocessing.corrections if not isinstance(each, Hardening)]
        corrections += [each for each in model.preprocessing.corrections if isinstance(each, Hardening)]
        plan = replace(draft.plan, grid=model.grid, doubled=model.doubled, choices=choices)
        plan = plan.with_corrections(corrections)
        if _gains_from_a_start(plan):
            plan = replace(plan, start=before)
        return replace(draft, plan=plan, notes=Notes(self.model.notes.assumed, draft.notes.warnings), is_tuned=True)


def warnings_of_steps(warnings: Sequence[list[str]]) -> list[str]:
    """Those of every step, and one line for the others."""
    shared = [line for line in warnings[0] if all(line in own for own in warnings)]
    doubtful = [step for step, own in enumerate(warnings) if set(own) - set(shared)]
    if not doubtful:
        return shared
    first = [line for line in warnings[doubtful[0]] if line not in shared]
    return [*shared, as_in_the_first("time step", doubtful, first)]
