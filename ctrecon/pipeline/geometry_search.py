"""Which misalignments a scan leaves open, and the search among them."""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.misalignments import (
    MISALIGNMENTS,
    STILL_A_CIRCLE,
    Misalignment,
    misaligned,
    turning_backwards,
)
from ctrecon.calibration.orbit_fit import Fit, TrialGeometry, evaluate, fit_orbit
from ctrecon.calibration.orbit_steps import as_a_helix, as_laminography, is_clearly_better, refined, with_proposal
from ctrecon.calibration.source_plane import row_from_opposite_rays
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.vector_beam import as_vectors
from ctrecon.reading.scan import Scan

_PROMISING = 0.3  # of the held-out energy
GROSS_EXCESS = 0.05**2
_LEANS = -45.0, -27.0, 27.0, 45.0  # degrees
_EXACT_ROW = 0.08  # binned rows: less exact than this, opposite rays do no better than the fit
_NO_OBJECTION = 1.05  # times the held-out energy, in which a few rows do not show
_HARMFUL_ROWS = 0.002  # of the detector's
_SIGNIFICANT = 5.0  # standard errors
_FIXED_BY_VECTORS = ("center_row", "arc", "distance", "helix")


@dataclass(frozen=True, eq=False)
class Found:
    fit: Fit  # its trial starts from the stated geometry, with these signs changed
    is_reversed: bool = False
    climbs_the_other_way: bool = False

    @property
    def is_as_stated(self) -> bool:
        return not (self.fit.trial.amounts or self.is_reversed or self.climbs_the_other_way)


def stated_misalignments(inspection: Inspection) -> set[str]:
    """Those that an option rules out."""
    options = inspection.scan.inputs.options
    is_given = {
        "center": isinstance(options.center, float),
        "center_row": options.center_row is not None,
        "tilt": isinstance(inspection.options.tilt, float),
        "laminography": options.laminography is not None,
        "arc": options.arc is not None,
        "distance": options.source_distance is not None or options.detector_distance is not None,
        "helix": options.vectors is None,  # a helix that was not stated needs a volume of another shape
    }
    return {name for name, holds in is_given.items() if holds}


def _kind(name: str) -> Misalignment:
    return next(kind for kind in MISALIGNMENTS if kind.name == name)


def _kinds(scan: Scan, start: TrialGeometry) -> list[Misalignment]:
    has_a_source = not scan.geometry.rays_are_parallel
    is_free = scan.inputs.options.vectors is not None
    left_out = set(_FIXED_BY_VECTORS if is_free else ("arc",) if scan.claims.listed_angles is not None else ())
    if not (scan.claims.helix or "helix" in start.amounts):  # a slight rise is a drift
        left_out.add("helix")
    if not scan.claims.travel:
        left_out.add("travel")
    if is_free or scan.claims.helix:
        left_out.add("skew")
    else:  # on a circle, a pitch only tapers the object; and a higher source is a leaning axis with such a pitch
        is_leaning = "laminography" in start.amounts or bool(scan.claims.climb) or not has_a_source
        left_out |= {"pitch", "center_row" if is_leaning else "laminography"}
    return [kind for kind in MISALIGNMENTS if kind.name not in left_out and (has_a_source or not kind.needs_a_source)]


def _with_the_best_signs(scan: Scan, given: TrialGeometry) -> Found:
    def way(trial: TrialGeometry, is_reversed: bool, climbs_the_other_way: bool) -> Found:
        return Found(Fit(trial, {}, []), is_reversed, climbs_the_other_way)

    ways = [way(given, False, False)]
    if scan.claims.hints.climb:
        rises = {"helix": scan.claims.helix, "travel": scan.claims.travel}
        stated = {name: rise / given.beam.ray_spacing for name, rise in rises.items()}
        stated["laminography"] = scan.claims.climb
        leaning = misaligned(given.beam, {name: np.array([-2 * amount]) for name, amount in stated.items()})
        ways.append(way(replace(given, beam=leaning), False, True))
    if not (scan.geometry.rays_are_parallel or scan.inputs.options.vectors is not None):
        ways += [
            way(TrialGeometry(given.scan, turning_backwards(each.fit.trial.beam), {}), True, each.climbs_the_other_way)
            for each in ways
        ]
    if scan.geometry.is_circular and given.excess > GROSS_EXCESS:  # small steps may not lead to a steep lean
        ways += [
            way(replace(each.fit.trial, amounts={"laminography": np.array([degrees])}), each.is_reversed, False)
            for each in ways
            for degrees in _LEANS
        ]
    evaluate([each.fit.trial for each in ways])
    best = min(ways, key=lambda each: each.fit.trial.energy)
    return best if is_clearly_better(best.fit.trial, given) else ways[0]


def _on_the_better_side(scan: Scan, trial: TrialGeometry) -> TrialGeometry:
    """Of the middle row, where a file does not say on which the central ray lies. On a circle that is settled."""
    other_row = scan.claims.hints.other_center_row
    if other_row is None or scan.geometry.is_circular:
        return trial
    rows = np.array([other_row - (scan.geometry.center_row or 0.0)])
    return min(trial, replace(trial, beam=misaligned(trial.beam, {"center_row": rows})), key=lambda each: each.energy)


def calls_for_a_search(stated: TrialGeometry) -> bool:
    """A wrong central row or distance leaves a misfit that looks like noise, so a slight one is probed for them."""
    if stated.excess or not (stated.beam.is_circular and stated.is_above_the_usual):
        return stated.excess > 0
    return stated.promise([_kind("center_row"), _kind("distance")]) > _PROMISING


def search_coarsely(inspection: Inspection, stated: TrialGeometry) -> Found:
    scan = inspection.scan
    given = replace(stated, beam=as_vectors(stated.beam, inspection.judge.rows, scan.pixels.height))
    found = _with_the_best_signs(scan, given)
    start = _on_the_better_side(scan, found.fit.trial)
    start = as_a_helix(start) if stated.beam.is_circular else start
    fit = fit_orbit(start, _kinds(scan, start))
    if stated.beam.is_circular and (leaning := as_laminography(fit.trial)):
        fit = fit_orbit(leaning, _kinds(scan, leaning))
    if stated.beam.is_circular and stated.beam.rows > 1 and fit.trial.amounts.keys() <= STILL_A_CIRCLE:
        circle = turning_backwards(stated.beam) if found.is_reversed else stated.beam  # its kernels are quicker
        fit = replace(fit, trial=replace(fit.trial, beam=circle))
    return replace(found, fit=fit)


def _with_the_exact_row(inspection: Inspection, fit: Fit) -> Fit | None:
    """None if opposite rays cannot show it."""
    trial = fit.trial
    stated = trial.beam.center_row
    if stated is None or not trial.beam.is_circular:
        return None
    row = row_from_opposite_rays(inspection.judge, misaligned(trial.beam, trial.amounts))
    if row is None or row.uncertainty > _EXACT_ROW * trial.scan.along:
        return None
    least = max(_HARMFUL_ROWS * inspection.judge.rows, _SIGNIFICANT * row.uncertainty, 1.0)
    if "center_row" not in trial.amounts and abs(row.value - stated) < least:
        return fit
    return with_proposal(fit, "center_row", row.value - stated, _NO_OBJECTION)


def _with_the_central_row(inspection: Inspection, fit: Fit) -> Fit:
    exact = _with_the_exact_row(inspection, fit)
    if exact:
        return exact
    nearer = refined(fit, _kind("center_row"))
    return fit if nearer is fit else _with_the_exact_row(inspection, nearer) or nearer


def search_finely(inspection: Inspection, found: Found) -> Found:
    """Of a circle that is as stated, opposite rays have given the centre."""
    scan = inspection.scan
    fit = found.fit
    is_open = {kind.name for kind in _kinds(scan, fit.trial)} - stated_misalignments(inspection)
    if "center" in is_open and not (found.is_as_stated and scan.geometry.is_circular):
        fit = refined(fit, _kind("center"))
    if "travel" in is_open:
        fit = refined(fit, _kind("travel"))
    if "center_row" in is_open and scan.geometry.is_circular:
        fit = _with_the_central_row(inspection, fit)
    return replace(found, fit=fit)


def with_the_true_arc(inspection: Inspection, found: Found, excess: float | None) -> Found:
    """``excess`` is what the frames at the two ends show."""
    scan = inspection.scan
    is_open = inspection.judge.fits_a_volume and scan.claims.listed_angles is None and not scan.time_steps
    if not (excess and is_open):
        return found
    return replace(found, fit=with_proposal(found.fit, "arc", -excess if found.is_reversed else excess))
