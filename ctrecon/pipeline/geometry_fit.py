"""Calibration by reprojection: when it runs, what it may change, and what it only names."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ctrecon.calibration.misalignments import DRIFTS, STILL_A_CIRCLE, drifts, misaligned, with_the_skew_as_a_pitch
from ctrecon.calibration.orbit_fit import Fit, TrialGeometry
from ctrecon.calibration.orbit_steps import may_drift
from ctrecon.calibration.reprojection import BinnedScan
from ctrecon.calibration.seam import arc_excess
from ctrecon.corrections.align import Align
from ctrecon.corrections.diagnosis import Diagnosis
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.known_shifts import Drift
from ctrecon.corrections.remedy import stripes_left
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message, Setting
from ctrecon.pipeline.fit_wording import described, doubt_about, fitted_values, unstated_lean
from ctrecon.pipeline.geometry_search import (
    GROSS_EXCESS,
    Found,
    calls_for_a_search,
    search_coarsely,
    search_finely,
    stated_misalignments,
    with_the_true_arc,
)

_FEWEST_VIEWS = 24
_SEVERAL_TURNS = 1.4
_OF_A_TURN = 0.96  # so that no view of the next is among them
_STEADY = 0.25  # of the whole scan's excess is left in its first turn
_RAYS_FOR_THE_LAST_DIGITS = 1 << 26  # on fewer, seeking them would add much to the time of FDK
_REVERSED = Message(
    "The direction of rotation seems to be wrong: the projections are more consistent with the rotation reversed; "
    "negate {arc} or the {angles}"
)


@dataclass(frozen=True, eq=False)
class GeometryFit:
    geometry: Geometry
    notes: Notes = field(default_factory=Notes)
    values: dict[str, float] = field(default_factory=dict)  # what was fitted, by name
    is_changed: bool = False
    unfitted_cause: str | None = None  # a warning that names why the geometry does not fit
    is_a_question: bool = False  # that cause is another orbit than the one that was guessed
    drift: Drift | None = None
    misfit: float = 0.0  # what stays of it, beyond noise and binning, as a share of the frames' detail

    @property
    def found_the_cause(self) -> bool:
        """Then other guesses at it are symptoms."""
        return self.is_changed or self.unfitted_cause is not None


def _changed_object(inspection: Inspection, best: TrialGeometry) -> str | None:
    geometry = inspection.judge.geometry
    turns = float(np.ptp(geometry.angles_deg)) / 360
    if not geometry.is_circular or turns < _SEVERAL_TURNS or not best.excess:
        return None
    unshifted = tuple(each for each in inspection.found if not isinstance(each, Align))  # the change has misled that
    judge = replace(inspection, found=unshifted, settled=inspection.calibration).judge
    first = BinnedScan.of(judge, _OF_A_TURN / turns)
    if TrialGeometry(first, best.beam, {}).excess > _STEADY * best.excess:
        return None
    template = (
        "The object changed during the scan: one turn fits a volume, but all {} together do not; add {time_steps}"
    )
    return Message(template, max(round(turns), 2), time_steps=max(round(turns), 2))


def _ruled_out(inspection: Inspection, best: TrialGeometry) -> list[str]:
    """By an option; or since rows that are solved one by one, and time steps, need a circle."""
    stated = stated_misalignments(inspection)
    if not inspection.judge.fits_a_volume:
        return [name for name in best.amounts if name in stated or name not in {*STILL_A_CIRCLE, *DRIFTS}]
    needs_a_circle = inspection.scan.time_steps
    return [name for name in best.amounts if name in stated or (needs_a_circle and name not in STILL_A_CIRCLE)]


def _as_shifts(inspection: Inspection, best: TrialGeometry) -> Drift | None:
    across, along = drifts(best.beam, best.amounts).round(3)
    if not (across.any() or along.any()):
        return None
    stripes = bool(across.any()) and stripes_left(inspection.found) > 0
    return Drift(across.tolist(), along.tolist() if along.any() else [], stripes)


def _accepted(inspection: Inspection, given: TrialGeometry, found: Found) -> GeometryFit:
    scan = inspection.scan
    stated = given.beam
    best = found.fit.trial
    if found.is_reversed and scan.sense_is_stated:
        return GeometryFit(stated, unfitted_cause=_REVERSED)
    amounts = with_the_skew_as_a_pitch(best.amounts)
    values = fitted_values(scan, stated, amounts, found.is_reversed)
    ruled_out = [name for name in _ruled_out(inspection, best) if name in values]
    if ruled_out:
        worst = max(ruled_out, key=lambda name: found.fit.gains.get(name, 0.0))
        doubt = doubt_about(worst, values, stated)
        options = scan.inputs.options
        is_unstated = worst in ("helix", "laminography") and getattr(options, worst) is None and stated.is_circular
        if is_unstated and not best.excess:
            doubt = Message("{}, or keep the circle with {calibrate}", doubt, calibrate=False)
            return GeometryFit(stated, unfitted_cause=doubt, is_a_question=True)
        return GeometryFit(stated, unfitted_cause=doubt)
    notes = Notes(described(values, found), unstated_lean(scan, values))
    if inspection.judge.fits_a_volume:
        return GeometryFit(misaligned(best.beam, amounts), notes, values, is_changed=True)
    return GeometryFit(misaligned(stated, amounts), notes, values, is_changed=True, drift=_as_shifts(inspection, best))


def _outcome(inspection: Inspection, given: TrialGeometry, found: Found) -> GeometryFit:
    if not found.is_as_stated:
        return _accepted(inspection, given, found)
    return GeometryFit(found.fit.trial.beam if inspection.scan.claims.travel else given.beam)


def _fit(inspection: Inspection) -> GeometryFit:
    judge = inspection.judge
    given = TrialGeometry(BinnedScan.of(judge), judge.geometry, {})
    excess = arc_excess(judge)
    found = with_the_true_arc(inspection, Found(Fit(given, {}, [])), excess)
    is_open = inspection.options.calibrate or inspection.scan.claims.travel or not judge.fits_a_volume
    is_called_for = is_open or calls_for_a_search(found.fit.trial)
    if is_called_for:
        found = with_the_true_arc(inspection, search_coarsely(inspection, found.fit.trial), excess)
        if changed := _changed_object(inspection, found.fit.trial):
            return GeometryFit(given.beam, unfitted_cause=changed)
        # The coarse volume does not hold a much wider object, and any misalignment may imitate some of the rest.
        if given.scan.is_cut and found.fit.trial.excess > GROSS_EXCESS:
            return GeometryFit(given.beam)
    is_large = math.prod(inspection.scan.detector.frames.shape) >= _RAYS_FOR_THE_LAST_DIGITS
    if is_called_for or is_large:
        found = search_finely(inspection, found)
    misfit = 0.0 if given.scan.is_cut else found.fit.trial.excess**0.5
    return replace(_outcome(inspection, given, found), misfit=misfit)


def _can_fit(inspection: Inspection) -> bool:
    judge = inspection.judge
    sample = inspection.sample
    is_a_parallel_stack = judge.pictures is not None and judge.geometry.rays_are_parallel
    has_an_object = sample.can_show_faults and sample.shows_an_object and len(sample.measured_views) >= _FEWEST_VIEWS
    return (judge.fits_a_volume or is_a_parallel_stack) and has_an_object


def _without_a_fit(inspection: Inspection) -> list[str]:
    scan = inspection.scan
    doubts: list[str] = []
    if not (scan.geometry.is_circular or scan.claims.center_source):
        doubts.append(
            Message(
                "The centre of rotation was not searched for, and is taken as the detector's middle; if that is wrong, "
                "set {center}"
            )
        )
    if inspection.options.calibrate:
        template = "{calibrate} needs a cone or parallel rays, and an object in 24 views of 16 rows or more"
        doubts.append(Message(template, calibrate=True))
    if scan.claims.travel:
        doubts.append(
            "The order and the overlap of the stacked scans could not be confirmed; check the image where they join"
        )
    elif scan.claims.hints.climb:
        option = Setting("helix" if scan.claims.helix else "laminography")
        doubts.append(
            Message("The file does not say which way the orbit climbs; if the image is blurred, negate {}", option)
        )
    return doubts


def _is_in_doubt(inspection: Inspection, diagnosis: Diagnosis) -> bool:
    """Of separate rows, which have quicker measures of their misfit."""
    if diagnosis.is_another_beam:
        return False  # a drift would only imitate the fan
    is_inconsistent = diagnosis.warning is not None and not diagnosis.misleads_the_edges
    return is_inconsistent or may_drift(inspection.judge)


def fit_geometry(inspection: Inspection, diagnosis: Diagnosis) -> GeometryFit:
    option = inspection.options.calibrate
    is_allowed = option or (inspection.options.allows(option) and not inspection.scan.simulation)
    may_fit = is_allowed and _can_fit(inspection)
    if may_fit and (option or inspection.judge.fits_a_volume or _is_in_doubt(inspection, diagnosis)):
        return _fit(inspection)
    return GeometryFit(inspection.calibration.geometry, Notes(warnings=_without_a_fit(inspection)))
