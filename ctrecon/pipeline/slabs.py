"""The one loop over slabs, and how a volume is cut into them.

A single slice, a stack in memory and a volume on disk differ only in the engine and the store.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from ctrecon.pipeline.memory_needs import LONGEST_SLAB, slab_bytes
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.remedies import require_room
from ctrecon.pipeline.slab_jobs import Failures, SlabJob, SliceStore
from ctrecon.projectors.reuse import forget_projector
from ctrecon.reading.readings import Readings
from ctrecon.runtime.engines import Engine
from ctrecon.solvers.driver import Observer

_RAYS_A_SLAB = 1 << 19
_MOST_STREAMED_VOXELS = 1 << 29  # of a slab, which is all that an interrupt loses
_SLABS_A_WORKER = 16  # so that none idles long at the end


def _runs_of_neighbours(indices: Sequence[int], longest: int) -> list[range]:
    runs: list[range] = []
    for index in indices:
        if runs and runs[-1].stop == index and len(runs[-1]) < longest:
            runs[-1] = range(runs[-1].start, index + 1)
        else:
            runs.append(range(index, index + 1))
    return runs


def slab_length(plan: Plan, rows: range, count: int, workers: int, memory: float) -> int:
    """For ``count`` slices that are each solved alone. ``memory`` is that of one worker."""
    if plan.preprocessing.margin and abs(rows.step) > 1:  # the rows between would be read for nothing
        return 1
    if plan.preprocessing.margin or plan.is_large:  # each slab reads the margin anew, and sets up its projector
        longest = -(-count // workers)
    else:
        longest = min(_RAYS_A_SLAB // (plan.geometry.views * plan.geometry.bins), count // (_SLABS_A_WORKER * workers))
    return max(_tallest_within(memory, plan, rows[: min(longest, LONGEST_SLAB)]), 1)


def _tallest_within(memory: float, plan: Plan, slices: range) -> int:
    return bisect_right(range(1, len(slices) + 1), memory, key=lambda count: slab_bytes(plan, slices[:count]))


def _can_cut_as_before(plan: Plan, slices: range, memory: float) -> bool:
    """Other cuts would change an iterative method's slices a little."""
    cuts = plan.kept.cuts
    if plan.is_direct or cuts[:1] + cuts[-1:] != (0, len(slices)):
        return False
    return all(start < stop and slab_bytes(plan, slices[start:stop]) <= memory for start, stop in pairwise(cuts))


def with_slabs(plan: Plan, slices: range, memory: float, workers: int = 1) -> Plan:
    """For slices that are solved together. ``memory`` is that of one worker."""
    if _can_cut_as_before(plan, slices, memory):
        return replace(plan, slab_starts=plan.kept.cuts[:-1])
    tallest = plan.reach.tallest(slices, workers)
    if plan.streams:
        most = max(_MOST_STREAMED_VOXELS // math.prod(plan.solved_region.shape) // abs(slices.step), 1)
        tallest = -(-len(slices) // max(-(-len(slices) // most), workers))
    starts = [0]
    while starts[-1] < len(slices):
        rest = slices[starts[-1] :][:tallest]
        height = _tallest_within(memory, plan, rest)
        if not height:
            require_room(plan, rest[:1], room=memory)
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
        slabs = _runs_of_neighbours(indices, slab_length(plan, rows, len(indices), engine.workers, engine.memory()))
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


def with_slabs_of(missing: Sequence[int], plan: Plan, slices: range, memory: float, workers: int) -> Plan:
    """Cut anew for the ``missing`` places alone."""
    starts = {0}
    for run in _runs_of_neighbours(missing, len(slices)):
        own = with_slabs(plan, slices[run.start : run.stop], memory, workers).slab_starts
        starts |= {run.stop, *(run.start + start for start in own)}
    return replace(plan, slab_starts=tuple(sorted(starts - {len(slices)})))
