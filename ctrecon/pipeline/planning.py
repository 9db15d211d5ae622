"""From a calibrated scan to a plan: the choices that take no reconstruction."""

import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.corrections.table import unfilled_gaps
from ctrecon.estimates.noise import Noise, find_noise, signal_rms
from ctrecon.formats.opening import read_image
from ctrecon.model.arrays import Array, real_array
from ctrecon.model.errors import InputError, refusal
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import Projections
from ctrecon.pipeline.calibrating import Calibrated, calibrate_scan
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.field_of_view import doubled_field, image_grid, solved_width
from ctrecon.pipeline.memory_needs import calibration_bytes, least_bytes
from ctrecon.pipeline.method_advice import method_advice
from ctrecon.pipeline.orbit_choices import fullest_slice, lies_within_the_height
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.preprocessing import Preprocessing, require_single_precision
from ctrecon.pipeline.regions import as_likely, solves_locally
from ctrecon.pipeline.remedies import require_room
from ctrecon.pipeline.request import Request
from ctrecon.projectors.table import choose_projector, rays_cross_slices
from ctrecon.reading.coupling import find_coupling
from ctrecon.reading.orbit import with_slices_of
from ctrecon.reading.scan import Scan
from ctrecon.runtime.memory import memory_for_work, release_memory, require_memory

_OFF_CENTER = 4.0
_ROOM_TO_COUPLE = 1.5  # times what it takes without a wider grid


def _read_mask(source: str | Path | ArrayLike, grid: Grid) -> Array:
    mask = read_image(source, "the support mask") != 0
    if mask.shape != grid.image_shape or not mask.any():
        raise InputError(
            f"the support mask has shape {mask.shape} and {mask.sum()} pixels set; give a non-empty one of "
            f"{grid.image_shape}"
        )
    return mask


def _read_start(x0: ArrayLike, slices: range, region: Region) -> dict[int, Array]:
    volume = real_array("x0", x0)
    shape = region.shape if len(slices) == 1 else (len(slices), *region.shape)
    if volume.shape not in (shape, (len(slices), *region.shape)):
        raise InputError(f"x0 has shape {volume.shape} but the image {shape}; make them agree")
    if not np.isfinite(volume).all():
        raise InputError("x0 holds values that are not finite; give a number for every pixel")
    return dict(zip(slices, volume.reshape(-1, *region.shape), strict=True))


def _require_no_outline(request: Request) -> None:
    """These are found in one row, which only on a circle shows one slice."""
    asked = {
        "upper_bound": request.solver.upper_bound,
        "support": request.solver.support_word,
        "tilt": request.preparation.tilt and "auto",
    }
    for name, value in asked.items():
        if value == "auto" and getattr(request.kept, name, None) is None:
            raise refusal("{} needs a circular orbit; leave it out", Setting(name, None if name == "tilt" else value))


def _blank_plan(scan: Scan, request: Request) -> Plan:
    """What the options alone decide."""
    solver = request.solver
    options = request.preparation
    grid = image_grid(scan, options.size, options.pixel_size)
    geometry = with_slices_of(scan, scan.geometry)
    choose_projector(geometry, grid, solver.projector)
    if not scan.geometry.is_circular:
        _require_no_outline(request)
    if solver.couple is False and rays_cross_slices(geometry):
        raise refusal(
            "the rays of a cone beam cross its slices, so they are always coupled; leave out {couple}", couple=False
        )
    mask = None if solver.support is None or solver.support_word else _read_mask(solver.support, grid)
    plan = Plan(geometry, scan.pixels, len(scan.detector.rows), grid, Preprocessing(options), solver, mask=mask)
    is_large = scan.is_large and plan.method.precision is np.float32
    return replace(
        plan,
        kept=request.kept,
        has_fans=scan.geometry.is_circular,
        height=len(scan.all_slices),
        is_large=is_large,
        holds_its_rays=request.holds_its_rays,
    )


def _coupling(scan: Scan, plan: Plan) -> Finding[bool]:
    solver = plan.solver
    if plan.is_coupled or not plan.method.couples_slices or plan.detector_rows == 1:
        return Finding(False)
    if solver.couple is not None:
        return Finding(solver.couple)
    if solver.two_level or solver.support_word == "auto":  # they rest on each slice's own outline
        return Finding(False)
    found = find_coupling(scan, plan.preprocessing.options.bad_rays)
    needed = _ROOM_TO_COUPLE * least_bytes(as_likely(plan.with_choices(coupled=True)), scan.slices)
    if found.value and needed > memory_for_work():
        return Finding(
            False,
            "Each slice is solved alone, since there is too little memory to couple them",
            Message("To couple them anyway, give {couple}", couple=True),
        )
    return found


def _worth(geometry: Geometry, row: Projections) -> float:
    """For a trial. In a cone, the rows near the central one have thin blocks and are nearly fans."""
    return signal_rms(row) / (1 + _OFF_CENTER * float(geometry.elevations(row.rows[0])) / geometry.rows)


def _calibrated(scan: Scan, request: Request, is_coupled: bool) -> Calibrated:
    """What `preprocess` has found serves only if the same rows would be sampled now."""
    known = request.preprocessed
    if known and (known.is_of_all_rows if is_coupled else known.scan.slices == scan.slices):
        return replace(known, scan=scan)
    options = request.preparation
    if options.beam_hardening == request.solver.upper_bound == "auto" and not options.hardening:
        options = replace(options, hardening=False, scatter=bool(options.scatter))  # one material's fit finds both
    return calibrate_scan(scan, options, of_all_rows=is_coupled, kept=request.kept)


def _voxel_shape(plan: Plan, scan: Scan) -> Finding[None]:
    options = plan.preprocessing.options
    pixel = plan.grid.pixel_size
    spacing = plan.slice_spacing * abs(scan.slices.step)
    if len(scan.slices) == 1 or not (options.size or options.pixel_size) or math.isclose(pixel, spacing, rel_tol=1e-3):
        return Finding(None)
    statement = Message(
        "The voxels are not cubes: they are {:.4g} wide and {:.4g} high, since {} leaves a slice for each row of "
        "the detector. For coarser cubes, give {binning} instead",
        pixel,
        spacing,
        Setting("pixel_size" if options.pixel_size else "size"),
    )
    return Finding(None, statement)


def _with_noise(plan: Plan, scan: Scan, rows: list[Projections]) -> tuple[Plan, Finding[Noise]]:
    recorded = scan.simulation.noise if scan.simulation else None
    angles = None if plan.method.classic else plan.geometry.angles_deg  # its loose tau allows for what is missed
    found = find_noise(rows, plan.solver.noise, recorded, plan.is_coupled, angles)
    deviation, spectrum, white = found.value
    plan = plan.with_choices(
        deviation=deviation, noise_blur=spectrum.blur, blurred_share=spectrum.share, white_deviation=white
    )
    return plan, found


def _drafted(scan: Scan, request: Request, blank: Plan) -> Draft:
    coupling = _coupling(scan, blank)
    plan = blank.with_choices(coupled=coupling.value)
    calibrated = _calibrated(scan, request, plan.is_coupled)
    plan = replace(
        plan, geometry=with_slices_of(scan, calibrated.geometry), diagnosed=calibrated.diagnosis.warning is not None
    )
    plan = replace(plan, preprocessing=replace(plan.preprocessing, corrections=calibrated.preprocessing.corrections))
    plan = replace(plan, fitted=calibrated.fitted, has_fans=plan.has_fans and "laminography" not in calibrated.fitted)
    notes = calibrated.notes.with_findings(coupling)

    doubled = doubled_field(calibrated, plan)
    if doubled:
        plan = replace(plan, grid=doubled.value, doubled=True)
        notes = notes.with_findings(doubled)
    if plan.solver.x0 is not None:
        as_written = scan.slices[::-1] if scan.claims.are_frames_mirrored else scan.slices
        plan = replace(plan, start=_read_start(plan.solver.x0, as_written, plan.region))

    sampled = calibrated.sample.projections
    require_single_precision(sampled.values, plan.grid.pixel_size)
    rows = sorted(map(sampled.row, sampled.rows), key=partial(_worth, plan.geometry), reverse=True)
    plan = replace(plan, trial_row=rows[0].rows[0])
    if not plan.geometry.is_circular:
        plan = replace(plan, trial_row=fullest_slice(plan, sampled))
        plan = plan.with_choices(within_height=lies_within_the_height(plan, calibrated.sample))
    plan, noise = _with_noise(plan, scan, rows)
    width = solved_width(calibrated, plan)
    plan = plan.with_choices(**asdict(width.value))
    notes = calibrated.diagnosis.amend(notes.with_findings(width, noise), width.doubts)
    local = solves_locally(plan)
    plan = plan.with_choices(local=local.value).with_corrections(plan.preprocessing.corrections)
    doubts = plan.method.geometry_doubts(plan.geometry) + (
        unfilled_gaps(plan.preprocessing.corrections) if plan.streams else []
    )
    notes = notes.with_findings(local, _voxel_shape(plan, scan), method_advice(plan, rows))
    return Draft(plan, calibrated, notes + Notes(warnings=doubts), rows)


def outline_plan(scan: Scan, request: Request) -> Draft:
    """To look at: the plan need not fit into the memory."""
    require_memory(
        calibration_bytes(scan), f"calibrating {scan.name}", Message("use {binning}", binning=2 * scan.binning)
    )
    return _drafted(scan, request, _blank_plan(scan, request))


def require_an_answer(draft: Draft) -> None:
    diagnosis = draft.calibrated.diagnosis
    if diagnosis.is_a_question:
        raise InputError(diagnosis.warning)


def draft_plan(scan: Scan, request: Request) -> Draft:
    """Refuses as early as it can what could not be solved."""
    blank = _blank_plan(scan, request)
    whole_grid = replace(blank.grid, slices=scan.all_slices)
    blank.geometry.require_source_outside(whole_grid)  # here, where the lengths are still in the user's unit
    require_room(as_likely(blank), scan.slices, calibration_bytes(scan))
    draft = _drafted(scan, request, blank)
    require_an_answer(draft)
    release_memory()
    require_room(draft.plan, scan.slices)
    return draft
