"""Names the cause where no image can fit a scan: the hypothesis that explains the misfit, with the option to type."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.pipeline.hypotheses import QUICK, SLOW, Hypothesis, hardening, smooth_misfit
from ctrecon.runtime.arrays import block_means
from ctrecon.survey.misfit import Misfit, Trial
from ctrecon.survey.noise import aliasing_deviation
from ctrecon.survey.saturation import saturated_share
from ctrecon.survey.scan import Scan

_ROWS = 2
_HARMFUL = 0.003  # of the data's norm
_GROSS = 0.05
_EXPLAINED = 0.45  # of the misfit is left
_WELL_EXPLAINED = 0.2
_EMPTY_ROW = 0.35  # of the fullest row's sum


@dataclass(frozen=True)
class Diagnosis:
    warning: str | None = None
    overrules: tuple[str, ...] = ()  # the doubts that were symptoms of this cause
    misleads_the_edges: bool = False

    def amend(self, notes: Notes, about_the_width: Collection[str]) -> Notes:
        if self.warning is None:
            return notes
        symptoms = [*self.overrules, *(about_the_width if self.misleads_the_edges else ())]
        return Notes(warnings=[self.warning]) + notes.without(Notes(warnings=symptoms))


def _trial(inspection: Inspection) -> Trial:
    measured = inspection.measured_views
    sinograms = inspection.fullest.values[:_ROWS, measured, inspection.lit] - (inspection.edges.air or 0.0)
    noise = inspection.noise + aliasing_deviation(sinograms[0], inspection.noise)
    trial = Trial(sinograms, inspection.geometry.with_views(measured), not inspection.sees_whole_views, noise)
    if inspection.options.beam_hardening == "auto" and trial.misfit():  # its factor is found later
        return next((found.trial for found in hardening(trial, inspection.scan)), trial)
    return trial


def _best(
    hypotheses: Iterable[Callable[[Trial, Scan], Iterator[Hypothesis]]], trial: Trial, scan: Scan
) -> list[tuple[float, Hypothesis]]:
    return [(smooth_misfit(found.trial), found) for propose in hypotheses for found in propose(trial, scan)]


def _explanation(trial: Trial, misfit: Misfit, inspection: Inspection) -> str | None:
    scan = inspection.scan

    def share_left(smooth: float) -> float:
        return max(smooth**2 - misfit.noise**2, 0) ** 0.5 / misfit.excess

    scored = _best(QUICK, trial, scan)
    if share_left(min(left for left, _ in scored)) > _WELL_EXPLAINED:
        scored += _best(SLOW, trial, scan)
    least = min(left for left, _ in scored)
    if share_left(least) > _EXPLAINED:
        return None
    # The later hypotheses refit the centre too, so they must do clearly better than that alone.
    left, found = next(pair for pair in scored if pair[0] <= 1.15 * least)
    corrected = sum(earlier.factor for earlier in inspection.found if isinstance(earlier, Hardening))
    advice = found.advice.format(
        center=found.trial.geometry.center + inspection.lit.start, hardening=found.hardening + corrected
    )
    return f"{advice} (that takes the misfit from {misfit.smooth:.2%} to {left:.2%})"


def _is_radiograph(inspection: Inspection) -> bool:
    """Every view of a sinogram sees the object. A radiograph has rows that see little of it, at its top or bottom."""
    if len(inspection.scan.detector.rows) > 1:
        return False
    typical = inspection.typical[inspection.measured_views]
    sums = block_means(typical.mean(axis=1), 16) - np.quantile(block_means(typical, 16), 0.02)
    return bool(min(sums[0], sums[-1]) < _EMPTY_ROW * sums.max() and np.ptp(sums) > inspection.noise)


def _is_negative(inspection: Inspection) -> bool:
    air = inspection.edges.air
    if air is None or inspection.scan.intensity:
        return False
    profile = inspection.typical.mean(axis=0) - air
    return bool(-profile.min() > 10 * max(profile.max(), inspection.edges.noise / 5) and profile.mean() < 0)


def diagnose(inspection: Inspection, raw: Callable[[], Array]) -> Diagnosis:
    """``raw`` reads the sampled rows as they were recorded."""
    scan = inspection.scan
    if not inspection.can_show_faults:
        return Diagnosis()
    symptoms = (*scan.angle_notes.warnings, *inspection.center.doubts)
    share = saturated_share(raw()) if scan.intensity else 0.0
    if share:
        warning = (
            f"The detector is saturated in {share:.0%} of the sampled rays, so thin parts are lost and all values are "
            "wrong; no option mends that: scan again with a shorter exposure"
        )
        return Diagnosis(warning, symptoms, misleads_the_edges=True)
    if _is_negative(inspection):
        warning = "The object lies below the level of air, as in an inverted picture; add --data inverted"
        return Diagnosis(warning, misleads_the_edges=True)

    if _is_radiograph(inspection):
        warning = (
            "This is not a sinogram: its rows have very unequal sums, as in one radiograph; "
            "give the folder or the stack with all projections"
        )
        return Diagnosis(warning, (*scan.notes.warnings, *symptoms), misleads_the_edges=True)

    trial = _trial(inspection)
    misfit = trial.misfit()
    if misfit is None:
        return Diagnosis()
    explanation = _explanation(trial, misfit, inspection) if misfit.is_clear and misfit.excess > _HARMFUL else None
    if explanation:
        return Diagnosis(explanation, symptoms)
    if misfit.total <= _GROSS or misfit.total * np.sqrt(np.mean(trial.sinograms**2)) < 0.3 * trial.noise:
        return Diagnosis()
    return Diagnosis(
        f"The views contradict each other by {misfit.total:.0%}, far more than the noise, so no image can be right; "
        "no other centre, arc, fan or scale explains that"
    )
