"""Beam hardening, scatter and metal: when they are sought, and what is said of them."""

from dataclasses import dataclass, field

import numpy as np

from ctrecon.corrections.coarse_scan import CoarseScan
from ctrecon.corrections.hardening import FittedHardening, Scatter, SpectrumRemedy
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.spectrum import Spectrum, glows, straightened
from ctrecon.corrections.spectrum_search import SpectrumSearch, Verdict, Wanted
from ctrecon.model.angles import covered_arc
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.kept import Kept
from ctrecon.model.messages import Message, Setting
from ctrecon.projectors.table import rays_cross_slices

_SHORTEST_ARC = 165.0  # degrees
_FEWEST_VIEWS = 24
_LINE_INTEGRALS = 0.3, 14.0  # their largest: weaker ones hardly harden a beam, and stronger ones have another unit
_SCREENED_ROWS = 3
_FAR_EXTRAPOLATED = 0.5  # of the largest line integral is added
_NOTABLE_CUPPING = 0.03


@dataclass(frozen=True, eq=False)
class Physics:
    spectrum: Spectrum | None = None  # None if it was not sought
    findings: list[Finding[SpectrumRemedy]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def _wanted(inspection: Inspection) -> Wanted:
    options = inspection.options
    by_default = None if options.corrections and not inspection.scan.simulation else False
    if isinstance(options.beam_hardening, float) or options.beam_hardening == "none":
        return Wanted(False, bool(options.scatter))
    hardening = True if options.beam_hardening == "auto" else by_default
    return Wanted(
        hardening if options.hardening is None else options.hardening,
        by_default if options.scatter is None else options.scatter,
    )


def _can_fit(inspection: Inspection, geometry: Geometry) -> bool:
    sample = inspection.sample
    if not (sample.can_show_faults and sample.shows_an_object and len(sample.measured_views) >= _FEWEST_VIEWS):
        return False
    has_frames = inspection.has_pictures or not rays_cross_slices(geometry)
    lowest, highest = _LINE_INTEGRALS
    top = float(np.quantile(sample.rows_by_contrast[0][1], 0.999)) - sample.air
    return has_frames and covered_arc(geometry.angles_deg)[1] >= _SHORTEST_ARC and lowest < top < highest


def _search(inspection: Inspection, geometry: Geometry) -> SpectrumSearch:
    make = CoarseScan.of_frames if inspection.has_pictures else CoarseScan.of_the_sample
    return SpectrumSearch(make(inspection, geometry))


def _findings(search: SpectrumSearch, verdict: Verdict) -> list[Finding[SpectrumRemedy]]:
    spectrum = verdict.spectrum
    scan = search.scan
    addition = search.addition(spectrum) if scan.has_whole_frames else None
    before, after = search.cuppings(spectrum, addition)
    cupping = f"The cupping, by which the core is darker than the rim, falls from {before:.1%} to {after:.1%}"
    findings: list[Finding[SpectrumRemedy]] = []
    if spectrum.scatters and scan.has_whole_frames:
        glow = spectrum.glow(glows(scan.frames))
        statement = (
            f"Scatter of up to {glow.max():.1%} of the open beam is subtracted, as estimated from {verdict.evidence}"
        )
        statement += "" if spectrum.hardens else f". {cupping}"
        scatter = Scatter(spectrum, before, after, scan.as_a_map(glow), scan.air + spectrum.air)
        findings.append(Finding(scatter, statement, Setting("scatter", False)))
    if spectrum.hardens:
        dense = None if addition is None else scan.as_a_map(addition)
        materials = "two materials" if dense else "one material"
        statement = f"Beam hardening is corrected for {materials}, from {verdict.evidence}. {cupping}"
        remedy = FittedHardening(spectrum, before, after, spectrum.curve(search.top), search.top, dense)
        findings.append(Finding(remedy, statement, Setting("hardening", False)))
    return findings


def _doubts(verdict: Verdict) -> list[str]:
    if verdict.open_cupping < _NOTABLE_CUPPING:
        return []
    template = (
        "The core is {:.0%} darker than the rim, which may be cupping. In so round an object the data cannot tell "
        "beam hardening from a denser rim, so it is left uncorrected; if the object is uniform, add {hardening}"
    )
    return [Message(template, verdict.open_cupping, hardening=True)]


def _doubts_of_the_scale(spectrum: Spectrum, top: float) -> list[str]:
    """The curve is measured in thick parts, and its slope in thin ones sets the scale."""
    rise = float(straightened(np.array([top]), spectrum.curve(top), top)[0]) / top - 1 if spectrum.spread else 0.0
    if rise < _FAR_EXTRAPOLATED:
        return []
    template = (
        "The beam hardens strongly, and the correction raises the thickest rays by {:.0%}, so the values are "
        "uniform but their scale is extrapolated; to compare scans, give all the same {settings} or {beam_hardening}"
    )
    return [Message(template, rise)]


def _cannot_fit(inspection: Inspection) -> list[str]:
    template = (
        "{} is not applied: it needs at least 24 views over half a turn, whose line integrals reach between 0.3 and "
        "14; give {beam_hardening} a factor instead"
    )
    asked = (name for name in ("hardening", "scatter") if getattr(inspection.options, name))
    return [Message(template, Setting(name, True)) for name in asked]


def fit_physics(inspection: Inspection, geometry: Geometry, kept: Kept) -> Physics:
    """What an earlier scan's settings have ``kept`` holds here too."""
    wanted = _wanted(inspection)
    if wanted == Wanted(False, False) or kept.beam_hardening is not None:
        return Physics()
    if kept.spectrum is not None:
        spectrum = Spectrum(*kept.spectrum)
        if spectrum == Spectrum() or not inspection.sample.shows_an_object:
            return Physics(Spectrum())
        return Physics(spectrum, _findings(_search(inspection, geometry), Verdict(spectrum, "the settings")))
    if not _can_fit(inspection, geometry):
        return Physics(doubts=_cannot_fit(inspection))
    is_a_stack = not rays_cross_slices(geometry) and inspection.judge.rows > 1
    if is_a_stack:
        search = SpectrumSearch(CoarseScan.of_the_sample(inspection, geometry, _SCREENED_ROWS))
    else:
        search = _search(inspection, geometry)
    if not (wanted.hardening or wanted.scatter or search.may_find_something()):
        return Physics(Spectrum())
    search = _search(inspection, geometry) if is_a_stack else search
    verdict = search.verdict(wanted)
    findings = _findings(search, verdict) if verdict.spectrum != Spectrum() else []
    return Physics(verdict.spectrum, findings, _doubts(verdict) + _doubts_of_the_scale(verdict.spectrum, search.top))
