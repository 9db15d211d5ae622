"""Names the cause where no image can fit a scan: the hypothesis that explains the misfit, with the option to type."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.hypotheses import (
    QUICK,
    Assumptions,
    Hypothesis,
    another_center,
    another_fan,
    hardening,
    is_off_center,
)
from ctrecon.calibration.misfit import AS_GOOD, EXPLAINED, SIGNIFICANT, CoarseFit, Misfit
from ctrecon.calibration.views import mismatch, opposite_mismatch
from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.inspection import Inspection
from ctrecon.estimates.noise import aliasing_deviation
from ctrecon.estimates.recording_faults import saturated_share
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.messages import Message
from ctrecon.model.symmetry import Symmetry
from ctrecon.runtime.arrays import block_means

_ROWS = 4
_WORTH_A_SEARCH = 0.012  # of the data's norm
_GROSS = 0.05
_LEAST_GAIN_BY_SCALE = 0.25  # of the energy that is left
_WELL_EXPLAINED = 0.25
_INCONSISTENT = 0.2  # of the change from view to view
_OPPOSITES_AGREE = 0.02  # a mismatch
_EMPTY_ROW = 0.35  # of the fullest row's sum


@dataclass(frozen=True)
class Diagnosis:
    warning: str | None = None
    overrules: tuple[str, ...] = ()  # the doubts that were symptoms of this cause
    misleads_the_edges: bool = False
    is_unexplained: bool = False  # the misfit is gross, and no hypothesis accounts for it
    is_another_beam: bool = False  # that is the cause
    center: float | None = None  # which explains the misfit
    is_a_question: bool = False  # a guess does not fit, so no image is made until an option answers the warning

    def amend(self, notes: Notes, about_the_width: Collection[str]) -> Notes:
        if self.warning is None:
            return notes
        symptoms = [*self.overrules, *(about_the_width if self.misleads_the_edges else ())]
        return Notes(warnings=[self.warning]) + notes.without(Notes(warnings=symptoms))


def _assumptions(inspection: Inspection) -> Assumptions:
    scan = inspection.scan
    geometry = scan.geometry
    return Assumptions(
        binning=scan.binning,
        first_bin=inspection.sample.lit.start,
        hardening=sum(earlier.factor for earlier in inspection.found if isinstance(earlier, Hardening)),
        center_is_stated=scan.claims.center_source is not None,
        angles_are_listed=scan.claims.listed_angles is not None,
        may_be_inverted=inspection.lacks_a_flat,
        may_be_curved=geometry.rows == 1 and not geometry.rays_are_parallel and Symmetry.FLAT in geometry.symmetry(),
    )


def _coarse_fit(inspection: Inspection) -> CoarseFit:
    sample = inspection.sample
    measured = sample.measured_views
    values = np.stack([sinogram[measured] - sample.air for _, sinogram in sample.rows_by_contrast[:_ROWS]], axis=1)
    noise = sample.noise + aliasing_deviation(values[:, 0], sample.noise)
    fit = CoarseFit.of(values, inspection.judge.lit_plane.with_views(measured), not sample.sees_whole_views, noise)
    if inspection.options.beam_hardening == "auto" and fit.misfit:  # its factor is found later
        return next((found.fit for found in hardening(fit, _assumptions(inspection))), fit)
    return fit


def _is_inconsistent(misfit: Misfit) -> bool:
    """Little of what changes from view to view is a turning object."""
    is_beyond_aliasing = misfit.smooth > 1.5 * misfit.most_noise
    return (
        misfit.is_clear and is_beyond_aliasing and misfit.excess > max(_INCONSISTENT * misfit.change, _WORTH_A_SEARCH)
    )


def _share_left(hypothesis: Hypothesis, misfit: Misfit) -> float:
    """Of the misfit beyond the noise; 1 if chance could have done as much."""
    after = hypothesis.fit.misfit
    if after is None:
        return 1.0
    # Another scale may raise the data more than their noise, which explains nothing.
    left = after.smooth * max(1.0, misfit.most_noise / (after.most_noise or np.inf))
    least_gain = max(SIGNIFICANT / misfit.freedom, _LEAST_GAIN_BY_SCALE * hypothesis.rescales)
    if misfit.smooth**2 - left**2 <= least_gain * left**2 or not misfit.excess:
        return 1.0
    noise = min(misfit.smooth, AS_GOOD * misfit.noise)
    return max(left**2 - noise**2, 0) ** 0.5 / misfit.excess


def _with_evidence(advice: str, before: CoarseFit, after: CoarseFit) -> Message:
    template = "{} (that lowers the misfit from {:.2%} to {:.2%})"
    return Message(template, advice, before.smooth_misfit, after.smooth_misfit)


def _explanation(fit: CoarseFit, inspection: Inspection) -> Hypothesis | None:
    misfit = fit.misfit
    if misfit is None or misfit.excess**2 * misfit.freedom <= SIGNIFICANT * misfit.noise**2:
        return None
    assumed = _assumptions(inspection)
    tried = [hypothesis for propose in QUICK for hypothesis in propose(fit, assumed)]
    is_open = min(_share_left(hypothesis, misfit) for hypothesis in tried) > _WELL_EXPLAINED
    if is_open and misfit.is_clear and misfit.excess > _WORTH_A_SEARCH:
        tried += another_fan(fit, assumed)
    least = min(hypothesis.fit.smooth_misfit for hypothesis in tried)
    # The later hypotheses refit the centre too, so they must do better than that alone.
    found = next(hypothesis for hypothesis in tried if hypothesis.fit.smooth_misfit <= AS_GOOD * least)
    is_doubtful = misfit.smooth < 1.5 * misfit.most_noise or _is_inconsistent(misfit)
    if not found.matters or _share_left(found, misfit) > (_WELL_EXPLAINED if is_doubtful else EXPLAINED):
        return None
    advice = found.advice
    if assumed.center_is_stated and found.center is None and is_off_center(fit, found.fit):
        advice = Message("{}, together with {center}", advice, center="auto")
    is_another_beam = found.is_another_beam and _share_left(found, misfit) < _WELL_EXPLAINED
    return replace(found, advice=_with_evidence(advice, fit, found.fit), is_another_beam=is_another_beam)


def _unexplained(fit: CoarseFit, inspection: Inspection, symptoms: tuple[str, ...]) -> Diagnosis:
    """Without a warning if the misfit is small enough to pass."""
    scan = inspection.scan
    misfit = fit.misfit
    if misfit is None:
        return Diagnosis()
    if len(scan.detector.rows) == 1 and scan.intensity and _is_inconsistent(misfit):
        warning = Message(
            "This does not look like a sinogram: no rotating object gives these rows. If it is one radiograph, give "
            "the folder or the stack with all projections; if it is a sinogram, check {center}, {arc} and {layout}"
        )
        return Diagnosis(warning, symptoms, misleads_the_edges=True)
    if misfit.total <= _GROSS or misfit.total * np.sqrt(np.mean(fit.values**2)) < 0.3 * fit.noise:
        return Diagnosis()
    return Diagnosis(
        f"The projections are inconsistent by {misfit.total:.0%}, far more than the noise, so no image can be right. "
        "No other centre of rotation, arc, fan beam or scale explains it; check that the file holds one whole scan, "
        "in the order of its angles, of an object that did not move",
        is_unexplained=True,
    )


def _diagnose_misfit(fit: CoarseFit, inspection: Inspection, symptoms: tuple[str, ...]) -> Diagnosis:
    explanation = _explanation(fit, inspection)
    found = _unexplained(fit, inspection, symptoms)
    if explanation:
        found = Diagnosis(
            explanation.advice, symptoms, is_another_beam=explanation.is_another_beam, center=explanation.center
        )
    if not (found.warning and inspection.scan.claims.center_source):
        return found
    [centred] = another_center(fit, _assumptions(inspection))
    if not (centred.matters or inspection.calibration.center.doubts):
        return found
    # A wrong centre must neither hide a fault of the data nor pass for one, so they are judged about their own centre.
    left = _unexplained(centred.fit, inspection, symptoms)
    if left.warning:
        return found if explanation and _explanation(centred.fit, inspection) else left
    return found if explanation else Diagnosis(_with_evidence(centred.advice, fit, centred.fit), symptoms)


def _is_radiograph(inspection: Inspection) -> bool:
    """Every view of a sinogram sees the object. A radiograph has rows that see little of it, at its top or bottom."""
    if len(inspection.scan.detector.rows) > 1 or not inspection.sample.sees_whole_views:
        return False
    sinogram = inspection.sample.mean_sinogram[inspection.sample.measured_views]
    sums = block_means(sinogram.mean(axis=1), 16) - np.quantile(block_means(sinogram, 16), 0.02)
    return bool(min(sums[0], sums[-1]) < _EMPTY_ROW * sums.max() and np.ptp(sums) > inspection.sample.noise)


def _is_negative(inspection: Inspection) -> bool:
    air = inspection.sample.edges.air
    if air is None or inspection.scan.intensity:
        return False
    profile = inspection.sample.mean_sinogram.mean(axis=0) - air
    return bool(-profile.min() > 10 * max(profile.max(), inspection.sample.edges.noise / 5) and profile.mean() < 0)


def diagnose(inspection: Inspection, raw: Callable[[], Array]) -> Diagnosis:
    """``raw`` reads the sampled rows as they were recorded."""
    scan = inspection.scan
    if not inspection.sample.can_show_faults:
        return Diagnosis()
    symptoms = (*inspection.calibration.angle_doubts, *inspection.calibration.center.doubts)
    share = saturated_share(raw()) if scan.intensity else 0.0
    if share:
        warning = (
            f"The detector is saturated in {share:.0%} of the sampled rays, so thin parts are lost and all values "
            "are wrong. No option corrects that; scan again with a shorter exposure"
        )
        return Diagnosis(warning, symptoms, misleads_the_edges=True)
    if _is_negative(inspection):
        warning = Message("The object attenuates less than air, as in an inverted picture; add {data}", data="inverted")
        return Diagnosis(warning, misleads_the_edges=True)

    if _is_radiograph(inspection):
        warning = (
            "This is not a sinogram: its rows have very unequal sums, as in one radiograph; "
            "give the folder or the stack with all projections"
        )
        return Diagnosis(warning, (*inspection.calibration.notes.warnings, *symptoms), misleads_the_edges=True)

    if not scan.geometry.is_circular:  # no row is a fan
        return Diagnosis()
    if scan.geometry.center_row is not None:  # only the central row is a fan
        central = round(scan.geometry.center_row)
        if central not in scan.detector.rows:
            return Diagnosis()
        height = inspection.sample.height
        inspection = inspection.of_row(central)
        if not inspection.sample.projections.weights.any() or inspection.sample.height < _EMPTY_ROW * height:
            return Diagnosis()
    fit = _coarse_fit(inspection)
    # The moments take a cut object to end soon. If it does not, only its opposite rays need agree.
    rays = fit.values.mean(axis=1)
    if fit.cut and (opposite_mismatch(rays, fit.geometry) or 0.0) < _OPPOSITES_AGREE + mismatch(rays[1:], rays[:-1]):
        return Diagnosis()
    return _diagnose_misfit(fit, inspection, symptoms)
