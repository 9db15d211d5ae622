"""The memory that a plan takes, beside the program's own. The factors were measured, with weighted rays."""

from dataclasses import replace

import numpy as np

from ctrecon.corrections.stream import stream_bytes
from ctrecon.estimates.presence import sample_size
from ctrecon.methods.coarse import Coarsening
from ctrecon.methods.local_scan import local_geometry
from ctrecon.methods.method import Method
from ctrecon.methods.table import method_for
from ctrecon.model.coupling import Coupling
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid, Region
from ctrecon.model.settings import SolverOptions
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.streaming import coarse_rows
from ctrecon.pipeline.trials import TRIAL_SIDE, trial_slices
from ctrecon.projectors.fdk_tiles import feldkamp_bytes
from ctrecon.projectors.table import projector_bytes
from ctrecon.reading.scan import Scan
from ctrecon.runtime.threads import thread_count
from ctrecon.solvers.image_tv import BLOCK_SIDE

LONGEST_SLAB = 8  # slices, if each is solved alone
_PROBED_SLICES = 64
_HELD_BYTES_A_RAY = 14  # a slab's corrected rays and weights, and its recorded ones
_PREPARING_BYTES_A_RAY = 48  # of a small scan, in double precision
_DENOISING_BYTES_A_VOXEL = 36  # of a thread's block, or of half the gains
_PLANES_BYTES_A_VOXEL = 5  # the copy that shear and warp works on
_TRIAL_BYTES = 1.2e8  # of onepass's search for its weight
_COARSE_ARRAYS = 9, 13
_SAMPLE_BYTES_A_RAY = 24
_ROW_BYTES_A_RAY = 50
_FRAME_BYTES_A_PIXEL = 60


def calibration_bytes(scan: Scan) -> float:
    views, rows, bins = scan.detector.frames.shape
    of_the_sample = (_SAMPLE_BYTES_A_RAY * min(rows, sample_size(views * bins)) + _ROW_BYTES_A_RAY) * views * bins
    return of_the_sample * (1 if scan.is_large else 2) + _FRAME_BYTES_A_PIXEL * rows * bins


def _slice_bytes(geometry: Geometry, grid: Grid, model: str, method: Method) -> float:
    """For solving one alone."""
    rays = geometry.views * geometry.bins
    vectors = method.slice_arrays * np.dtype(method.precision).itemsize
    return vectors * (rays + grid.size**2) + projector_bytes(geometry, grid, model)


def _together_bytes(method: Method, voxels: float, rays: float) -> float:
    volumes, frames = method.working_arrays
    return np.dtype(method.precision).itemsize * (volumes * voxels + frames * rays)


def _stream_bytes(plan: Plan, rows: int) -> float:
    read = min(rows + 2 * plan.preprocessing.margin, plan.detector_rows)
    return stream_bytes(read * plan.geometry.bins, plan.preprocessing.corrections, thread_count())


def _refining_bytes(plan: Plan, slices: int) -> float:
    if not plan.direct_method.halo:
        return 0.0
    width = len(plan.solved_region.columns)
    block = min(slices, BLOCK_SIDE) * min(width, BLOCK_SIDE if slices > 1 else 3 * BLOCK_SIDE) ** 2
    return (thread_count() + 2) * _DENOISING_BYTES_A_VOXEL * block + 4 * slices * 2 * BLOCK_SIDE * width


def _local_bytes(plan: Plan, slices: int) -> float:
    side = len(plan.solved_region.rows)
    geometry = local_geometry(side, plan.grid.pixel_size)
    alone = _slice_bytes(geometry, Grid(side, plan.grid.pixel_size), "fourier", plan.method)
    return alone + _together_bytes(plan.method, slices * side**2, slices * geometry.views * geometry.bins)


def _streamed_bytes(plan: Plan, slices: range, region: Region) -> float:
    rows = plan.reach.rows(slices)
    made = plan.reach.with_halo(slices)
    grid = replace(plan.grid, slices=range(made.start - rows.start, made.stop - rows.start))
    sums, beside = feldkamp_bytes(plan.geometry.with_rows(rows), grid, region)
    return sums + _stream_bytes(plan, len(rows)) + max(beside, _refining_bytes(plan, len(made)))


def block_bytes(plan: Plan, slices: range) -> float:
    """For solving these slices together."""
    if plan.streams:
        local = _local_bytes(plan, len(plan.reach.with_halo(slices))) if plan.choices.local else 0.0
        return max(_streamed_bytes(plan, slices, plan.solved_region), local)
    geometry = plan.geometry
    method = plan.direct_method if plan.choices.local else plan.method
    extent = plan.reach.extent(slices, plan.method.needs_continued_rows)
    count = len(extent.slices)
    rows = len(extent.rows)
    rays = rows * geometry.bins * (geometry.views if extent.views is None else len(extent.views))
    voxels = count * plan.solve_grid.size**2
    needed = _together_bytes(method, voxels, rays) + _PLANES_BYTES_A_VOXEL * voxels * (not geometry.is_circular)
    if plan.coupling is not Coupling.RAYS or plan.preprocessing.needs_trials:
        needed += _slice_bytes(geometry.plane, plan.solve_grid, "fourier", _of_a_row(plan))
    if plan.choices.local:
        needed += _local_bytes(plan, count)
    if plan.is_direct:
        needed += _refining_bytes(plan, count)
    held = rays if plan.is_large else rows * geometry.views * geometry.bins
    return max(needed, _HELD_BYTES_A_RAY * held + _preparing_bytes(plan, rows))


def _of_a_row(plan: Plan) -> Method:
    """The costliest that one row goes through."""
    if plan.preprocessing.needs_trials and plan.is_direct:
        return method_for(SolverOptions())
    return plan.direct_method if plan.is_coupled and not plan.preprocessing.needs_trials else plan.method


def _preparing_bytes(plan: Plan, rows: int) -> float:
    if plan.is_large:
        return _stream_bytes(plan, rows)
    at_once = thread_count() * plan.preprocessing.rows_at_once(plan.geometry.views * plan.geometry.bins)
    read = min(min(rows, at_once) + 2 * thread_count() * plan.preprocessing.margin, plan.detector_rows)
    return _PREPARING_BYTES_A_RAY * read * plan.geometry.views * plan.geometry.bins


def slab_bytes(plan: Plan, slices: range) -> float:
    """For one job."""
    if plan.is_coupled:
        return block_bytes(plan, slices)
    rays = plan.geometry.views * plan.geometry.bins
    method = plan.direct_method if plan.choices.local and not plan.preprocessing.needs_trials else _of_a_row(plan)
    solving = _slice_bytes(plan.geometry, plan.solve_grid, plan.projector_model, method)
    if plan.choices.local:
        solving += _local_bytes(plan, len(slices))
    if plan.is_direct:
        solving += _refining_bytes(plan, 1)
    return solving + _HELD_BYTES_A_RAY * len(slices) * rays + _preparing_bytes(plan, len(slices))


def coarse_bytes(plan: Plan, slices: range) -> float:
    if not (plan.streams and plan.direct_method.adds_the_smooth_part):
        return 0.0
    rows = coarse_rows(plan, slices)
    voxels, rays = Coarsening.of(plan.geometry).size(plan.conditions_of(rows, rows))
    volumes, frames = _COARSE_ARRAYS
    return max(4 * (volumes * voxels + frames * rays), 4 * rays + _stream_bytes(plan, len(rows)))


def tuning_bytes(plan: Plan) -> float:
    if not (plan.method.needs_tuning(plan.is_coupled) or plan.choices.local):
        return 0.0
    slices = trial_slices(plan)
    if plan.streams and plan.is_direct:
        return _streamed_bytes(plan, slices, plan.grid.whole.square(TRIAL_SIDE)) + _TRIAL_BYTES
    return plan.method.tuning_factor * slab_bytes(plan, slices) + _TRIAL_BYTES * plan.is_direct


def least_bytes(plan: Plan, slices: range) -> float:
    """For the costliest of these slices alone, and for what comes before the slabs."""
    # Away from the middle a slice has more rows, until the detector's ends cut them off.
    step = max(1, len(slices) // _PROBED_SLICES) if plan.coupling is Coupling.RAYS else max(1, len(slices) // 2)
    alone = max(slab_bytes(plan, range(index, index + 1)) for index in (*slices[::step], slices[-1]))
    return max(alone, coarse_bytes(plan, slices), tuning_bytes(plan))
