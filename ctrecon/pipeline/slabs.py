"""The one loop over slabs, and how a volume is cut into them.

A single slice, a stack in memory and a volume on disk differ only in the engine and the store.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from ctrecon.model.errors import refusal
from ctrecon.pipeline.memory_needs import LONGEST_SLAB, block_bytes, least_bytes, less_memory, whole_name
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.slab_jobs import Failures, SlabJob, SliceStore
from ctrecon.projectors.reuse import forget_projector
from ctrecon.reading.readings import Readings
from ctrecon.runtime.engines import Engine
from ctrecon.runtime.text import format_bytes
from ctrecon.solvers.driver import Observer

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
    if plan.preprocessing.margin and abs(rows.step) > 1:  # the rows between would be read for nothing
        return 1
    if plan.preprocessing.margin:  # which is read and corrected anew for each slab
        return min(LONGEST_SLAB, -(-count // workers))
    rays = plan.geometry.views * plan.geometry.bins
    return min(LONGEST_SLAB, _RAYS_A_SLAB // rays, count // (_SLABS_A_WORKER * workers))


def with_slabs(plan: Plan, slices: range, memory: float, workers: int = 1) -> Plan:
    """For slices that are solved together. ``memory`` is that of one worker."""
    tallest = plan.reach.tallest(slices, workers)
    starts = [0]
    while starts[-1] < len(slices):
        rest = slices[starts[-1] :][:tallest]
        height = bisect_right(range(1, len(rest) + 1), memory, key=lambda count: block_bytes(plan, rest[:count]))
        if not height:
            raise refusal(
                "a slice of this {} needs about {} of memory and {} is free for it; {}",
                whole_name(plan),
                format_bytes(least_bytes(plan, slices)),
                format_bytes(memory),
                less_memory(plan),
            )
        starts.append(starts[-1] + height)
    return replace(plan, slab_starts=tuple(starts[:-1]))


def coupled_slabs(plan: Plan, count: int) -> list[range]:
    """The places in the volume of each one's slices."""
    return [range(start, stop) for start, stop in pairwise([*plan.slab_starts, count])]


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
    if plan.is_coupled:
        slabs = coupled_slabs(plan, len(rows))
    else:
        slabs = _runs_of_neighbours(indices, _slab_length(plan, rows, len(indices), engine.workers))
    wanted = set(indices)
    jobs = []
    for slab in slabs:
        slices = rows[slab.start : slab.stop]
        missing = {rows[place]: place for place in slab if place in wanted}
        if missing:
            own_readings = plan.readings_for(slices, readings)
            jobs.append(SlabJob(own_readings, slices, missing, plan, store, engine.threads, observer))
    failures: Failures = {}
    ended = 0

    def collect(place: int, result: Failures | Exception) -> None:
        nonlocal ended
        run = jobs[place].missing.values()
        failures.update(dict.fromkeys(run, str(result)) if isinstance(result, Exception) else result)
        ended += len(run)
        if on_progress:
            on_progress(ended)

    try:
        engine.run(jobs, collect)
    finally:
        forget_projector()  # in case this thread was the worker
    return dict(sorted(failures.items()))
