"""Looks at a sample of slices and makes the choices that take no reconstruction."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.corrections.correction import Inspection
from ctrecon.corrections.table import correct, find_corrections, total_margin
from ctrecon.formats.conventions import convention_named
from ctrecon.formats.opening import read_image
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.grid import Grid
from ctrecon.model.slab import Sinogram, Slab
from ctrecon.pipeline.choices import Choices
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.request import Request
from ctrecon.pipeline.slices import NO_USABLE_RAY, usable_sinogram
from ctrecon.survey.air import find_air
from ctrecon.survey.bad_rays import count_bad_rays
from ctrecon.survey.center import find_center
from ctrecon.survey.edges import Edges, inspect_edges
from ctrecon.survey.noise import find_noise, noise_deviation, signal_rms
from ctrecon.survey.readings import Readings
from ctrecon.survey.scan import Scan
from ctrecon.survey.width import Width, find_width


@dataclass(frozen=True, eq=False)
class Draft:
    """A plan, with what it was made from and what the user should be told of it."""

    plan: Plan
    readings: Readings  # the sampled rows, in memory
    samples: list[Sinogram]  # those that hold anything, corrected, the fullest first
    notes: Notes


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
    return Plan(scan.geometry, grid, request.preparation, solver, Choices(scan.geometry.center), mask)


def _usable_rows(slab: Slab) -> Slab:
    usable = np.flatnonzero(slab.weights.any(axis=(1, 2))).tolist()
    if not usable:
        raise InputError(NO_USABLE_RAY)
    return slab if len(usable) == len(slab.rows) else slab.select(usable)


def _air(scan: Scan, option: float | str, typical: Array, edges: Edges) -> Finding[float]:
    if scan.simulation and option == "auto":
        option = "none"
    return find_air(typical, edges, option, scan.intensity, has_flat=scan.flat is not None)


def _width(scan: Scan, plan: Plan, typical: Array, edges: Edges, air: float) -> Finding[Width]:
    wide = plan.preparation.wide
    is_known_inside = scan.simulation is not None and scan.simulation.image is not None
    if is_known_inside and not wide:
        return Finding(Width())
    if wide is None and not plan.method.widens_by_default:
        wide = False
    return find_width(typical, plan.geometry, plan.grid, edges, air, wide)


def _corrected_samples(scan: Scan, sample: Slab, plan: Plan) -> list[Sinogram]:
    corrections = plan.choices.corrections
    margin = total_margin(corrections)
    if not margin:
        slabs = [correct(sample, corrections)] * len(sample.rows)
    else:  # the sampled rows are not each other's neighbours
        surroundings = [scan.detector.around(range(row, row + 1), margin) for row in sample.rows]
        loaded = [readings.loaded(skip_damaged=True) for readings in surroundings]
        slabs = [correct(readings.slab(plan.preparation.bad_rays), corrections) for readings in loaded]
    return [usable_sinogram(slab, row, plan.grid.pixel_size) for slab, row in zip(slabs, sample.rows, strict=True)]


def survey_scan(scan: Scan, request: Request) -> Draft:
    """The plan, less what only a reconstruction can tell. It need not fit into the memory."""
    plan = _blank_plan(scan, request)
    readings = scan.sample()
    sample = _usable_rows(readings.slab(plan.preparation.bad_rays))
    bad_rays = count_bad_rays(sample.weights)
    with np.errstate(over="ignore"):
        typical = sample.values.mean(axis=0)
    edges = inspect_edges(typical, noise_deviation(typical))
    air = _air(scan, plan.preparation.air, typical, edges)
    center = find_center(typical, scan.geometry, edges, scan.center_source, simulated=scan.simulation is not None)

    inspection = Inspection(sample, scan.intensity, air.value, plan.method.prior_fills_gaps, plan.preparation)
    corrections = find_corrections(inspection)
    plan = plan.with_choices(center=center.value, corrections=tuple(found.value for found in corrections))
    samples = _corrected_samples(scan, sample, plan)

    width = _width(scan, plan, typical, edges, air.value)
    noise = find_noise(samples, plan.solver.noise, scan.simulation.noise if scan.simulation else None)
    plan = plan.with_choices(margin=width.value.margin, truncated=width.value.truncated, deviation=noise.value)
    notes = scan.notes.with_findings(bad_rays, air, center, width, noise, *corrections)
    return Draft(plan, readings, sorted(samples, key=signal_rms, reverse=True), notes)


def _require_room(plan: Plan) -> None:
    shortage = plan.memory_shortage()
    if shortage:
        raise InputError(shortage)


def draft_plan(scan: Scan, request: Request) -> Draft:
    """`survey_scan`, refusing as early as it can what could not be solved."""
    grid = image_grid(scan, request.preparation.size, request.preparation.pixel_size)
    scan.geometry.require_source_outside(grid)  # here, where the lengths are still in the user's unit
    _require_room(Plan(scan.geometry, grid, request.preparation, request.solver, Choices(scan.geometry.center)))
    draft = survey_scan(scan, request)
    _require_room(draft.plan)
    return draft
