"""The one loop over slabs, and how a volume is cut into them.

A single slice, a stack in memory and a volume on disk differ only in the engine and the store.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from ctrecon.model.errors import InputError
from ctrecon.pipeline.plan import LONGEST_SLAB, Plan
from ctrecon.pipeline.slab_jobs import Failures, JointJob, SlabJob, SliceStore, forget_projector
from ctrecon.runtime.engines import Engine
from ctrecon.runtime.text import format_bytes
from ctrecon.solvers.driver import Observer
from ctrecon.survey.readings import Readings

_RAYS_A_SLAB = 1 << 19
_SLABS_A_WORKER = 16  # so that none idles long at the end


def _runs_of_neighbours(indices: Sequence[int], longest: int) -> list[range]:
    runs: list[range] = []
    for index in indices:
        if runs and runs[-1].stop == index and len(runs[-1]) < longest:
            runs[-1] = range(runs[-1].start, index + 1)
        else:
            runs.append(range(index, index + 1))
    return runs


def _slab_length(plan: Plan, rows: range, count: int, workers: int) -> int:
    if plan.row_margin and abs(rows.step) > 1:  # the rows between would be read for nothing
        return 1
    if plan.row_margin:  # which is read and mended anew for each slab
        return min(LONGEST_SLAB, -(-count // workers))
    rays = plan.nominal.views * plan.nominal.bins
    return min(LONGEST_SLAB, _RAYS_A_SLAB // rays, count // (_SLABS_A_WORKER * workers))


def with_slabs(plan: Plan, slices: range, memory: float, workers: int = 1) -> Plan:
    """For slices that are solved together. ``memory`` is that of one worker."""
    assert plan.reach is not None
    tallest = plan.reach.tallest(slices, workers)
    starts = [0]
    while starts[-1] < len(slices):
        rest = slices[starts[-1] :][:tallest]
        height = bisect_right(range(1, len(rest) + 1), memory, key=lambda count: plan.slab_bytes(rest[:count]))
        if not height:
            raise InputError(
                f"a slice of this {plan.whole_name} needs about {format_bytes(plan.least_bytes(slices))} of memory and "
                f"{format_bytes(memory)} is free for it; {plan.less_memory}"
            )
        starts.append(starts[-1] + height)
    return replace(plan, slab_starts=tuple(starts[:-1]))


def joint_slabs(plan: Plan, count: int) -> list[range]:
    """The places in the volume of each one's slices."""
    return [range(start, stop) for start, stop in pairwise([*plan.slab_starts, count])]


def _slabs(
    plan: Plan, rows: range, indices: Sequence[int], workers: int
) -> list[tuple[Callable[..., SlabJob], range, Sequence[int]]]:
    """For each: its kind of job, its places in the volume, and those of them that are wanted."""
    if not plan.reach:
        runs = _runs_of_neighbours(indices, _slab_length(plan, rows, len(indices), workers))
        return [(SlabJob, run, run) for run in runs]
    wanted = [(run, sorted(set(indices) & set(run))) for run in joint_slabs(plan, len(rows))]
    return [(partial(JointJob, missing=missing), run, missing) for run, missing in wanted if missing]


def solve_slabs(
    readings: Readings,
    rows: range,
    indices: Sequence[int],
    plan: Plan,
    store: SliceStore,
    engine: Engine,
    observer: Observer = Observer(),
    on_progress: Callable[[int], None] | None = None,
) -> Failures:
    """Solve the slices at ``indices`` of the volume that the detector ``rows`` make.

    ``readings`` holds all that the plan needs for them. ``on_progress`` is told how many of the slices have ended.
    """
    slabs = _slabs(plan, rows, indices, engine.workers)
    jobs = []
    for make_job, run, _ in slabs:
        own_rows = rows[run.start : run.stop]
        own_readings = plan.readings_for(own_rows, readings)
        jobs.append(make_job(own_readings, own_rows, run, plan, store, engine.threads, observer))
    failures: Failures = {}
    ended = 0

    def collect(place: int, result: Failures | Exception) -> None:
        nonlocal ended
        _, _, run = slabs[place]
        failures.update(dict.fromkeys(run, str(result)) if isinstance(result, Exception) else result)
        ended += len(run)
        if on_progress:
            on_progress(ended)

    try:
        engine.run(jobs, collect)
    finally:
        forget_projector()  # in case this thread was the worker
    return dict(sorted(failures.items()))
