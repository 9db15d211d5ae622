"""The second stage: the geometry and the faults of a scan, from a sample of its rows. Each needs the other."""

from dataclasses import dataclass, field, replace
from functools import partial

from ctrecon.corrections.diagnosis import Diagnosis, diagnose
from ctrecon.corrections.inspection import Inspection
from ctrecon.corrections.spectrum import Spectrum
from ctrecon.corrections.table import unsampled_faults
from ctrecon.estimates.recording_faults import copied_frames
from ctrecon.estimates.sample import Sample
from ctrecon.estimates.width import is_half_acquisition
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.kept import Kept
from ctrecon.model.settings import PreparationOptions
from ctrecon.pipeline.geometry_fit import GeometryFit, fit_geometry
from ctrecon.pipeline.guesses import cone_hint, judge_angles, recentred, with_the_beam_checked
from ctrecon.pipeline.inspecting import Inspected, inspect_rows
from ctrecon.pipeline.open_questions import settle_open_questions
from ctrecon.pipeline.physics import fit_physics
from ctrecon.pipeline.preprocessing import NO_USABLE_RAY, Preprocessing
from ctrecon.reading.readings import Readings
from ctrecon.reading.scan import Scan

_GROSS_MISFIT = 0.05  # real scans have left under 0.01
_UNEXPLAINED = (
    "No volume fits these projections: the best one misses their detail by {:.0%}, far more than the noise, and no "
    "misalignment explains that. Do not trust the image; check the angles, the distances, and whether the scan is a "
    "helix or laminography"
)
_SWITCHES = ("rings", "zingers", "flicker", "lag", "align", "hardening", "scatter")


@dataclass(frozen=True, eq=False)
class Calibrated:
    """All that is found without solving, and so holds for every method."""

    scan: Scan  # as it was read
    geometry: Geometry  # of the corrected frames
    preprocessing: Preprocessing
    sample: Sample  # corrected
    readings: Readings  # its rows as they were recorded, in memory
    notes: Notes
    evidence: dict[str, str]  # the line of the notes for each correction, by its name
    diagnosis: Diagnosis
    is_of_all_rows: bool
    own_sample: Sample | None = None  # of the one slice that is asked for, if the sample is the whole detector's
    fitted: dict[str, float] = field(default_factory=dict)  # by reprojection
    spectrum: Spectrum | None = None  # of hardening and scatter, if those were sought


def _inspect(scan: Scan, options: PreparationOptions, routine_only: bool = False) -> Inspected | None:
    """None if no sampled ray is usable."""
    readings = scan.sample()
    sample = Sample(readings.projections(options.bad_rays, scan.detector.precision).usable())
    if not sample.projections.weights.any():
        return None
    inspect = partial(inspect_rows, readings=readings, sample=sample, options=options, routine_only=routine_only)
    return settle_open_questions(scan, sample, inspect)


def _shares_a_scanner(inspection: Inspection) -> bool:
    return inspection.has_faults or is_half_acquisition(inspection.judge.lit_plane, inspection.sample.edges)


def _inspect_part(scan: Scan, options: PreparationOptions, whole: Inspected) -> Inspected:
    """Without a fault the rows may be unrelated sinograms, so the chosen ones speak for themselves if they can."""
    if _shares_a_scanner(whole.inspection):
        return whole
    own = _inspect(scan, options, routine_only=True)
    if own is None:
        raise InputError(NO_USABLE_RAY)
    shows_less = own.inspection.calibration.center.doubts and not whole.inspection.calibration.center.doubts
    return whole if not own.inspection.sample.shows_an_object or (shows_less and not scan.claims.center_source) else own


def _copies(inspected: Inspected) -> list[str]:
    inspection = inspected.inspection
    if inspection.scan.simulation or not inspection.sample.can_show_faults:
        return []
    angles = inspection.calibration.geometry.angles_deg
    return copied_frames(inspected.readings.frames.read(), inspection.sample.measured_views, angles)


def calibrate_scan(
    scan: Scan, options: PreparationOptions, of_all_rows: bool = False, kept: Kept = Kept()
) -> Calibrated:
    """Faults are sought in the whole detector, so that a slice is corrected alike whichever others are asked for."""
    if scan.claims.is_corrected:
        options = replace(options, corrections=False)
    is_part = len(scan.rows) < len(scan.detector.rows) and not of_all_rows
    seeks_faults = options.corrections or options.tilt or any(getattr(options, switch) for switch in _SWITCHES)
    whole = _inspect(scan.whole(), options) if seeks_faults or not is_part else None
    inspected = whole
    own = None
    if is_part and whole and whole.inspection.sample.shows_an_object:
        inspected = _inspect_part(scan, options, whole)
        if inspected is not whole:
            own = inspected.inspection
        elif len(scan.slices) == 1:
            own = whole.inspection.of_row(scan.slices[0])
    elif is_part:
        inspected = _inspect(scan, options)
    if inspected is None:
        raise InputError(NO_USABLE_RAY)
    inspection = inspected.inspection
    of_the_scanner = whole.inspection if whole and whole.inspection.sample.shows_an_object else inspection
    angles = judge_angles(scan, of_the_scanner)
    if angles.refitted:  # every search so far has rested on the wrong angles
        return replace(calibrate_scan(angles.refitted, options, of_all_rows, kept), scan=scan)
    notes = inspected.notes + Notes(warnings=unsampled_faults(own) if own else [])
    diagnosis = diagnose(inspection, inspected.readings.frames.read)
    is_explained = diagnosis.misleads_the_edges or (diagnosis.warning and not diagnosis.is_unexplained)
    if angles.doubt and (angles.is_firm or not is_explained):
        diagnosis = angles.doubt
    if other := recentred(scan, inspection, diagnosis):
        return replace(calibrate_scan(other, options, of_all_rows, kept), scan=scan)
    diagnosis = with_the_beam_checked(diagnosis, inspection)
    symptoms = [*inspection.calibration.angle_doubts, *inspection.calibration.center.doubts]
    fit = (
        GeometryFit(inspection.calibration.geometry) if diagnosis.is_a_question else fit_geometry(inspection, diagnosis)
    )
    if fit.drift:
        inspection = inspection.after(fit.drift)
    if whole and inspected is not whole and whole.inspection.sample.shows_an_object:
        physics = fit_physics(whole.inspection, whole.inspection.calibration.geometry, kept)
    else:
        physics = fit_physics(inspection, fit.geometry, kept)
    for found in physics.findings:
        inspection = inspection.after(found.value)
    if physics.findings and diagnosis.warning and not (angles.doubt or diagnosis.is_a_question):
        diagnosis = diagnose(inspection, inspected.readings.frames.read)
    notes = notes.with_findings(*physics.findings) + Notes(warnings=physics.doubts)
    notes += Notes(warnings=_copies(inspected))
    fits_no_volume = fit.misfit > _GROSS_MISFIT and not (diagnosis.warning or fit.unfitted_cause or physics.findings)
    if fits_no_volume:
        notes += Notes(warnings=[_UNEXPLAINED.format(fit.misfit)])
    if fit.found_the_cause:
        notes = notes.without(Notes(warnings=symptoms))
        diagnosis = (
            diagnosis
            if diagnosis.misleads_the_edges
            else Diagnosis(fit.unfitted_cause, is_a_question=fit.is_a_question)
        )
    if fits_no_volume or diagnosis.is_unexplained:
        notes = Notes(warnings=cone_hint(inspection)) + notes
    return Calibrated(
        scan,
        fit.geometry,
        Preprocessing(options, inspection.found),
        inspection.sample,
        inspected.readings,
        notes + fit.notes,
        {found.value.name: found.statement for found in (*inspected.findings, *physics.findings)},
        diagnosis,
        is_of_all_rows=inspected is whole,
        own_sample=own.sample if own and inspected is whole else None,
        fitted=fit.values,
        spectrum=physics.spectrum,
    )
