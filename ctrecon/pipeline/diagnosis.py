"""Names the cause where no image can fit a scan: the hypothesis that explains the misfit, with the option to type."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import unbinned_index
from ctrecon.pipeline.hypotheses import QUICK, SLOW, Hypothesis, hardening, smooth_misfit
from ctrecon.runtime.arrays import block_means
from ctrecon.survey.misfit import Misfit, Trial
from ctrecon.survey.noise import aliasing_deviation
from ctrecon.survey.saturation import saturated_share

_ROWS = 4
_CLEAR = 3.0  # times the energy of the noise
_WORTH_A_SEARCH = 0.012  # of the data's norm
_GROSS = 0.05
_SIGNIFICANT = 30.0  # times the share that one number has in the misfit
_LEAST_GAIN_BY_SCALE = 0.25  # of the energy that is left
_EXPLAINED = 0.5  # of the misfit is left
_WELL_EXPLAINED = 0.25
_NOISE_LEEWAY = 1.1
_CONTRADICTORY = 0.2  # of the change from view to view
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
    air = inspection.edges.air or 0.0
    sinograms = np.stack([sinogram[measured] - air for _, sinogram in inspection.fullest[:_ROWS]])
    noise = inspection.noise + aliasing_deviation(sinograms[0], inspection.noise)
    trial = Trial(sinograms, inspection.geometry.with_views(measured), not inspection.sees_whole_views, noise).binned()
    if inspection.options.beam_hardening == "auto" and trial.misfit:  # its factor is found later
        return next((found.trial for found in hardening(trial, inspection.scan)), trial)
    return trial


def _is_clear(misfit: Misfit) -> bool:
    return misfit.smooth**2 > _CLEAR * misfit.noise**2


def _is_contradictory(misfit: Misfit) -> bool:
    """Little of what changes from view to view is a turning object."""
    is_beyond_aliasing = misfit.smooth > 1.5 * misfit.most_noise
    return _is_clear(misfit) and is_beyond_aliasing and misfit.excess > _CONTRADICTORY * misfit.change


def _share_left(hypothesis: Hypothesis, misfit: Misfit) -> float:
    """Of the misfit beyond the noise; 1 if chance could have done as much."""
    after = hypothesis.trial.misfit
    if after is None:
        return 1.0
    # Another scale may raise the data more than their noise, which explains nothing.
    left = after.smooth * max(1.0, misfit.most_noise / (after.most_noise or np.inf))
    least_gain = max(_SIGNIFICANT / misfit.freedom, _LEAST_GAIN_BY_SCALE * hypothesis.rescales)
    if misfit.smooth**2 - left**2 <= least_gain * left**2 or not misfit.excess:
        return 1.0
    noise = min(misfit.smooth, _NOISE_LEEWAY * misfit.noise)
    return max(left**2 - noise**2, 0) ** 0.5 / misfit.excess


def _explanation(trial: Trial, misfit: Misfit, inspection: Inspection) -> str | None:
    scan = inspection.scan
    tried = [hypothesis for propose in QUICK for hypothesis in propose(trial, scan)]
    is_open = min(_share_left(hypothesis, misfit) for hypothesis in tried) > _WELL_EXPLAINED
    if is_open and _is_clear(misfit) and misfit.excess > _WORTH_A_SEARCH:
        tried += [hypothesis for propose in SLOW for hypothesis in propose(trial, scan)]
    least = min(smooth_misfit(hypothesis.trial) for hypothesis in tried)
    # The later hypotheses refit the centre too, so they must do better than that alone.
    found = next(hypothesis for hypothesis in tried if smooth_misfit(hypothesis.trial) <= 1.02 * least)
    is_doubtful = misfit.smooth < 1.5 * misfit.most_noise or _is_contradictory(misfit)
    if not found.matters or _share_left(found, misfit) > (_WELL_EXPLAINED if is_doubtful else _EXPLAINED):
        return None
    corrected = sum(earlier.factor for earlier in inspection.found if isinstance(earlier, Hardening))
    center = unbinned_index(found.trial.center + inspection.lit.start, scan.binning)
    advice = found.advice.format(center=center, hardening=found.hardening + corrected)
    if "--arc" in advice and not scan.has_all_views:
        advice += ", which is the arc of only those views that --views keeps"
    return f"{advice} (that takes the misfit from {misfit.smooth:.2%} to {smooth_misfit(found.trial):.2%})"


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

    if not scan.geometry.is_planar:  # only the central row is a fan
        central = round(scan.center_row)
        if central not in scan.detector.rows:
            return Diagnosis()
        height = inspection.height
        inspection = inspection.of_row(central)
        if not inspection.sample.weights.any() or inspection.height < _EMPTY_ROW * height:
            return Diagnosis()
    trial = _trial(inspection)
    misfit = trial.misfit
    if misfit is None:
        return Diagnosis()
    is_beyond_chance = misfit.excess**2 * misfit.freedom > _SIGNIFICANT * misfit.noise**2
    explanation = _explanation(trial, misfit, inspection) if is_beyond_chance else None
    if explanation:
        return Diagnosis(explanation, symptoms)
    if len(scan.detector.rows) == 1 and scan.intensity and _is_contradictory(misfit):
        warning = (
            "The rows of this picture are no views of a turning object. If it is one radiograph, "
            "give the folder or the stack with all projections"
        )
        return Diagnosis(warning, symptoms, misleads_the_edges=True)
    if misfit.total <= _GROSS or misfit.total * np.sqrt(np.mean(trial.sinograms**2)) < 0.3 * trial.noise:
        return Diagnosis()
    return Diagnosis(
        f"The views contradict each other by {misfit.total:.0%}, far more than the noise, so no image can be right; "
        "no other centre, arc, fan or scale explains that"
    )
