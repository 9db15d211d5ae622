"""Which misalignments a scan leaves open, and the search among them."""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.fine_fit import refined, with_proposal
from ctrecon.calibration.misalignments import (
    MISALIGNMENTS,
    STILL_A_CIRCLE,
    Misalignment,
    misaligned,
    turning_backwards,
)
from ctrecon.calibration.orbit_fit import Fit, Trial, evaluate, fit_orbit
from ctrecon.calibration.orbit_starts import as_a_helix, as_laminography, is_clearly_better
from ctrecon.calibration.seam import arc_excess
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.vector_beam import as_vectors
from ctrecon.reading.scan import Scan

_PROMISING = 0.3  # of the held-out energy
_FIXED_BY_VECTORS = ("center_row", "arc", "distance", "helix")


@dataclass(frozen=True, eq=False)
class Found:
    fit: Fit  # its trial starts from the stated geometry, with these signs changed
    is_reversed: bool = False
    leans_the_other_way: bool = False

    @property
    def is_as_stated(self) -> bool:
        return not (self.fit.trial.amounts or self.is_reversed or self.leans_the_other_way)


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


def _kinds(scan: Scan, is_leaning: bool = False) -> list[Misalignment]:
    is_free = scan.inputs.options.vectors is not None
    left_out = set(_FIXED_BY_VECTORS if is_free else ("arc",) if scan.claims.listed_angles is not None else ())
    if is_free or scan.claims.helix:
        left_out.add("skew")
    else:  # on a circle, a pitch only tapers the object; and a higher source is a leaning axis with such a pitch
        is_leaning = is_leaning or not scan.geometry.is_circular or scan.geometry.rays_are_parallel
        left_out |= {"pitch", "center_row" if is_leaning else "laminography"}
    has_a_source = not scan.geometry.rays_are_parallel
    return [kind for kind in MISALIGNMENTS if kind.name not in left_out and (has_a_source or not kind.needs_a_source)]


def _with_the_best_signs(scan: Scan, given: Trial) -> Found:
    def way(trial: Trial, is_reversed: bool, leans_the_other_way: bool) -> Found:
        return Found(Fit(trial, {}, []), is_reversed, leans_the_other_way)

    ways = [way(given, False, False)]
    if scan.claims.hints.climb:
        leaning = misaligned(given.beam, {"laminography": np.array([-2 * scan.claims.climb])})
        ways.append(way(replace(given, beam=leaning), False, True))
    if not (scan.geometry.rays_are_parallel or scan.inputs.options.vectors is not None):
        ways += [
            way(Trial(given.scan, turning_backwards(each.fit.trial.beam), {}), True, each.leans_the_other_way)
            for each in ways
        ]
    evaluate([each.fit.trial for each in ways])
    best = min(ways, key=lambda each: each.fit.trial.energy)
    return best if is_clearly_better(best.fit.trial, given) else ways[0]


def calls_for_a_search(stated: Trial) -> bool:
    """A wrong central row raises the misfit least of all, so a slight one is probed for it."""
    if stated.excess or not (stated.beam.is_circular and stated.is_above_the_usual):
        return stated.excess > 0
    return stated.promise(next(kind for kind in MISALIGNMENTS if kind.name == "center_row")) > _PROMISING


def search_coarsely(inspection: Inspection, stated: Trial) -> Found:
    scan = inspection.scan
    given = replace(stated, beam=as_vectors(stated.beam, inspection.judge.rows, scan.pixels.height))
    found = _with_the_best_signs(scan, given)
    start = found.fit.trial
    fit = fit_orbit(as_a_helix(start) if stated.beam.is_circular else start, _kinds(scan))
    if stated.beam.is_circular and (leaning := as_laminography(fit.trial)):
        fit = fit_orbit(leaning, _kinds(scan, is_leaning=True))
    print(
        "FIT",
        [round((x.energy / x.scan.energy) ** 0.5, 4) for x in (given, start, fit.trial)],
        {k: v.round(2).tolist() for k, v in fit.trial.amounts.items()},
        {k: round(v, 2) for k, v in fit.gains.items()},
        file=__import__("sys").__stderr__,
    )
    if stated.beam.is_circular and stated.beam.rows > 1 and fit.trial.amounts.keys() <= STILL_A_CIRCLE:
        circle = turning_backwards(stated.beam) if found.is_reversed else stated.beam  # its kernels are quicker
        fit = replace(fit, trial=replace(fit.trial, beam=circle))
    return replace(found, fit=fit)


def search_finely(inspection: Inspection, found: Found) -> Found:
    """Of a circle that is as stated, opposite rays have given the centre."""
    scan = inspection.scan
    amounts = found.fit.trial.amounts
    is_circular = scan.geometry.is_circular
    is_open = {
        "center": bool(amounts) or found.is_reversed or not is_circular,
        "center_row": is_circular and "laminography" not in amounts,
    }
    stated = stated_misalignments(inspection)
    kinds = [kind for kind in _kinds(scan) if is_open.get(kind.name) and kind.name not in stated]
    return replace(found, fit=refined(found.fit, kinds))


def with_the_true_arc(inspection: Inspection, found: Found) -> Found:
    scan = inspection.scan
    is_open = scan.geometry.is_circular and scan.claims.listed_angles is None and not scan.time_steps
    excess = arc_excess(inspection.judge) if is_open else 0.0
    if not excess:
        return found
    return replace(found, fit=with_proposal(found.fit, "arc", -excess if found.is_reversed else excess))
