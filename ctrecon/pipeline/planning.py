"""Looks at a sample of slices and makes the choices that take no reconstruction."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from numpy.typing import ArrayLike

from ctrecon.corrections.inspection import Inspection
from ctrecon.formats.conventions import convention_named
from ctrecon.formats.opening import read_image
from ctrecon.model.arrays import Array
from ctrecon.model.cone_beam import ConeBeam
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.grid import Grid
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.diagnosis import diagnose
from ctrecon.pipeline.inspecting import Inspected, inspect_scan
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.slices import usable_sinogram
from ctrecon.runtime.memory import memory_for_work
from ctrecon.survey.neighbours import find_coupling
from ctrecon.survey.noise import find_noise, signal_rms
from ctrecon.survey.readings import Readings
from ctrecon.survey.scan import Scan
from ctrecon.survey.width import Width, find_width, is_half_acquisition

_OFF_CENTER = 4.0
_ROOM_TO_COUPLE = 1.5  # times what it takes without a wider grid


@dataclass(frozen=True, eq=False)
class Draft:
    """A plan, with what it was made from and what the user should be told of it."""

    plan: Plan
    readings: Readings  # the sampled rows, in memory
    samples: list[Sinogram]  # those that hold anything, corrected but not yet refitted, the fullest first
    notes: Notes
    first_row: int  # that of the first sample
    evidence: dict[str, str]  # the line of the notes for each correction, by its name


def image_grid(scan: Scan, size: int | None, pixel_size: float | None) -> Grid:
    if scan.simulation and size is None and pixel_size is None:
        size = scan.simulation.size
    return convention_named(scan.convention).grid(scan.geometry, size, pixel_size)


def _read_mask(source: str | Path | ArrayLike, grid: Grid) -> Array:
    mask = read_image(source, "the support mask") != 0
    if mask.shape != grid.shape or not mask.any():
        raise InputError(
            f"the support mask has shape {mask.shape} and {mask.sum()} pixels set; give a non-empty one of {grid.shape}"
        )
    return mask


def _blank_plan(scan: Scan, request: Request) -> Plan:
    """What the options alone decide."""
    solver = request.solver
    grid = image_grid(scan, request.preparation.size, request.preparation.pixel_size)
    mask = None
    if solver.support is not None and solver.support_word is None:
        mask = _read_mask(solver.support, grid)
    if not scan.geometry.is_planar and solver.projector != "auto":
        raise InputError(f"a cone has one projector, not {solver.projector}; leave out --projector")
    if scan.geometry.is_slanted and solver.couple is False:
        raise InputError("the rays of a cone cross its slices, so they are always coupled; leave out --no-couple")
    return Plan(
        scan.geometry,
        grid,
        request.preparation,
        solver,
        Choices(scan.geometry.center),
        mask,
        binning=scan.binning,
        phase=scan.phase,
        detector_rows=len(scan.detector.rows),
        slice_pitch=scan.slice_spacing,
    )


def _coupling(scan: Scan, plan: Plan) -> Finding[bool]:
    solver = plan.solver
    if scan.geometry.is_slanted or not plan.method.couples_slices or plan.detector_rows == 1:
        return Finding(False)
    if solver.couple is not None:
        return Finding(solver.couple)
    if solver.two_level or solver.support_word == "auto":  # they rest on each slice's own outline
        return Finding(False)
    found = find_coupling(scan.detector, plan.preparation.bad_rays)
    needed = _ROOM_TO_COUPLE * plan.with_choices(coupled=True).least_bytes(scan.slices)
    if found.value and needed > memory_for_work():
        return Finding(False, "Each slice is solved alone: there is too little memory to couple them", "--couple")
    return found


def _doubled_field(scan: Scan, plan: Plan, inspection: Inspection) -> Finding[Grid] | None:
    """Where nothing else sets the field of view."""
    options = plan.preparation
    is_set = scan.simulation or scan.convention or plan.mask is not None or (options.size and options.pixel_size)
    if is_set or not options.allows(options.wide) or not is_half_acquisition(inspection.geometry, inspection.edges):
        return None
    pixel_size = options.pixel_size or plan.nominal.ray_spacing
    size = 2 * math.ceil(inspection.geometry.field_radius / pixel_size)
    grid = Grid(options.size, pixel_size * size / options.size) if options.size else Grid(size, pixel_size)
    if grid.half_width >= plan.nominal.source_radius / 2**0.5:
        return None
    widening = grid.half_width / plan.grid.half_width
    evidence = f"The axis is near the detector's end in a full turn, so the image is {widening:.2f} times as wide"
    return Finding(grid, evidence, "--no-wide")


def _width(scan: Scan, plan: Plan, inspected: Inspected) -> Finding[Width]:
    wide = plan.preparation.wide
    is_known_inside = scan.simulation is not None and scan.simulation.image is not None
    if is_known_inside and not wide:
        return Finding(Width())
    if wide is None and not plan.method.widens_by_default:
        wide = False

    def seen_in(rows: Inspection) -> Finding[Width]:
        return find_width(rows.typical, rows.geometry, plan.grid, rows.edges, wide)

    width = seen_in(inspected.inspection)
    if inspected.own is None:
        return width
    own = seen_in(inspected.own)
    if width.doubts and not own.doubts:
        margin = width.value.margin
        evidence = "In other slices the object reaches past the detector, so all are solved on a wider grid and cropped"
        return Finding(width.value, evidence if margin else "", "--no-wide")
    return own if own.doubts and not width.doubts else width


def _worth(plan: Plan, row: int, sinogram: Sinogram) -> float:
    """Of a row, for trials. In a cone, those near the centre have thin slabs and are nearly fans."""
    if not plan.nominal.is_slanted:
        return signal_rms(sinogram)
    cone = cast(ConeBeam, plan.geometry)
    return signal_rms(sinogram) / (1 + _OFF_CENTER * abs(row - cone.center_row) / cone.rows)


def survey_scan(scan: Scan, request: Request, blank: Plan | None = None) -> Draft:
    """The plan, less what only a reconstruction can tell. It need not fit into the memory."""
    plan = blank or _blank_plan(scan, request)
    coupling = _coupling(scan, plan)
    plan = plan.with_choices(coupled=coupling.value)
    inspected = inspect_scan(scan.whole() if plan.reach else scan, request)
    inspection = inspected.inspection
    center = inspection.center
    plan = replace(plan, nominal=inspection.scan.geometry, transposed=scan.transposed)
    plan = plan.with_choices(center=center.value, corrections=inspection.found)
    sample = inspection.sample
    samples = [usable_sinogram(sample, row, plan.grid.pixel_size) for row in sample.rows]

    notes = (inspection.scan.notes + inspected.notes).with_findings(center, coupling)
    doubled = _doubled_field(scan, plan, inspection)
    if doubled:
        plan = replace(plan, grid=doubled.value, doubled=True)
        notes = notes.with_findings(doubled)
    width = _width(scan, plan, inspected)
    recorded_noise = scan.simulation.noise if scan.simulation else None
    noise = find_noise(samples, plan.solver.noise, recorded_noise, together=plan.reach is not None)
    plan = plan.with_choices(margin=width.value.margin, truncated=width.value.truncated, deviation=noise.value)
    diagnosis = diagnose(inspection, inspected.readings.frames.read)
    plan = replace(plan, diagnosed=diagnosis.warning is not None)
    notes = diagnosis.amend(notes.with_findings(width, noise), width.doubts)
    notes += Notes(warnings=plan.method.geometry_doubts(plan.geometry))
    ranked = sorted(zip(sample.rows, samples, strict=True), key=lambda pair: _worth(plan, *pair), reverse=True)
    first_row, _ = ranked[0]
    return Draft(plan, inspected.readings, [sinogram for _, sinogram in ranked], notes, first_row, inspected.evidence)


def _require_room(plan: Plan, scan: Scan) -> None:
    shortage = plan.memory_shortage(scan.slices)
    if shortage:
        raise InputError(shortage)


def draft_plan(scan: Scan, request: Request) -> Draft:
    """`survey_scan`, refusing as early as it can what could not be solved."""
    blank = _blank_plan(scan, request)
    scan.geometry.require_source_outside(blank.grid)  # here, where the lengths are still in the user's unit
    _require_room(blank, scan)
    draft = survey_scan(scan, request, blank)
    _require_room(draft.plan, scan)
    return draft
