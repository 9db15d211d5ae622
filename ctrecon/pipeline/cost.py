"""What a run will cost in time, memory and disk, said before it starts."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ctrecon.model.messages import Message, joined
from ctrecon.pipeline import rates
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.durations import Durations
from ctrecon.pipeline.memory_needs import calibration_bytes, coarse_bytes, least_bytes, slab_bytes, tuning_bytes
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.remedies import alternatives, shortage_of
from ctrecon.pipeline.slabs import coupled_slabs, slab_length, with_slabs
from ctrecon.reading.readings import Readings
from ctrecon.runtime.engines import Engine, InProcess
from ctrecon.runtime.memory import memory_for_work, memory_limit, memory_with, overhead, require_memory
from ctrecon.runtime.text import format_bytes, format_seconds
from ctrecon.runtime.threads import core_count, thread_count

logger = logging.getLogger("ctrecon")

_WORTH_SAYING = 10.0  # seconds
_TOO_LONG = 3600.0
_WORTH_CHANGING = 0.5  # of the time is left
_STARTING_WORKERS = 1.0  # seconds
_PROBED_WITHIN = 1.05  # the costliest slice, over the costliest that `least_bytes` has probed


@dataclass(frozen=True)
class Estimate:
    seconds: float  # of the whole run, with what has passed
    memory_bytes: int  # the most, over all processes
    disk_bytes: int = 0  # the most, with the outputs

    def __str__(self) -> str:
        disk = f" and {format_bytes(self.disk_bytes)} of disk" if self.disk_bytes else ""
        return f"about {format_seconds(self.seconds)}, with at most {format_bytes(self.memory_bytes)} of memory{disk}"


def planned_slabs(plan: Plan, slices: range, engine: Engine) -> list[range]:
    """Each as its slices. If none fits, they are those that the least memory would give."""
    if not plan.is_coupled:
        length = slab_length(plan, slices, len(slices), engine.workers, engine.memory())
        return [slices[start : start + length] for start in range(0, len(slices), length)]
    least = least_bytes(plan, slices)
    memory = engine.memory() if _PROBED_WITHIN * least <= engine.memory() else _PROBED_WITHIN * least
    cut = with_slabs(plan, slices, memory, engine.workers)
    return [slices[places.start : places.stop] for places in coupled_slabs(cut, len(slices))]


def solving_seconds(plan: Plan, slices: range, slabs: Sequence[range], engine: Engine, reading: float) -> float:
    here = Durations(plan, thread_count(), reading)
    at_once = min(engine.workers, len(slabs))
    # Workers on this machine share its cores, as threads would.
    shared = min(at_once * engine.threads, core_count())
    in_a_job = replace(here, threads=shared)
    alike = not plan.is_coupled
    total = in_a_job.slab(slabs[0]) * len(slices) / len(slabs[0]) if alike else sum(map(in_a_job.slab, slabs))
    return (
        here.before_the_slabs(slices) + total * shared / (at_once * engine.threads) + _STARTING_WORKERS * (at_once > 1)
    )


def estimate_of(draft: Draft, engine: Engine, started: float, kept: float = 0.0) -> Estimate:
    """Without files. The result and the input hold ``kept`` bytes of this process."""
    plan = draft.plan
    scan = draft.scan
    slabs = planned_slabs(plan, scan.slices, engine)
    reading = rates.reading(scan.detector.frames)
    seconds = solving_seconds(plan, scan.slices, slabs, engine, reading)
    largest = max(slab_bytes(plan, slab) for slab in (slabs if plan.is_coupled else slabs[:1]))
    before = max(calibration_bytes(scan), coarse_bytes(plan, scan.slices), tuning_bytes(plan))
    in_all = max(memory_with(largest, min(engine.workers, len(slabs))), memory_with(before)) + kept
    if memory_limit() and not shortage_of(plan, scan.slices):
        in_all = min(in_all, memory_limit() or 0)
    return Estimate(seconds + time.perf_counter() - started, math.ceil(in_all))


def is_read_at_once(readings: Readings, plan: Plan) -> bool:
    """For a run in memory. A file that does not come by view would be read again for every few of them."""
    size = math.prod(readings.frames.shape) * readings.frames.stored.dtype.itemsize
    return not plan.is_large or (plan.streams and not readings.frames.come_by_view and 2 * size < memory_for_work())


def estimate_in_memory(draft: Draft, started: float) -> Estimate:
    plan = draft.plan
    slices = draft.scan.slices
    readings = draft.readings_for(slices)
    kept = 4 * len(slices) * math.prod(plan.region.shape)
    if is_read_at_once(readings, plan):
        kept += 2 * math.prod(readings.frames.shape) * readings.frames.stored.dtype.itemsize
    if len(slices) > 1:
        needed = kept + least_bytes(plan, slices) + overhead() * bool(memory_limit())
        require_memory(needed, f"a volume of {len(slices)} slices", "write it to disk with reconstruct_volume")
    return estimate_of(draft, InProcess(thread_count(), reserved=kept), started, kept)


def quicker_ways(estimate: Estimate, draft: Draft, engine: Engine | None = None) -> list[Message]:
    """One line if the run is very long, or none."""
    if estimate.seconds <= _TOO_LONG:
        return []
    engine = engine or InProcess(thread_count())
    reading = rates.reading(draft.scan.detector.frames)

    def seconds_of(plan: Plan, slices: range) -> float:
        seconds = solving_seconds(plan, slices, planned_slabs(plan, slices, engine), engine, reading)
        return seconds + Durations(plan, 1, reading).writing(len(slices))

    def will_do(plan: Plan, slices: range) -> bool:
        return (
            least_bytes(plan, slices) <= engine.memory()
            and seconds_of(plan, slices) < _WORTH_CHANGING * estimate.seconds
        )

    ways = [
        Message("{} ({})", each.advice, format_seconds(seconds_of(each.plan, each.slices)))
        for each in alternatives(draft.plan, draft.scan.slices, will_do)
    ]
    return [Message("For a quicker run, use {}", joined(ways, ", or "))] if ways else []


def announce(estimate: Estimate, draft: Draft, engine: Engine | None = None) -> None:
    if estimate.seconds >= _WORTH_SAYING and logger.isEnabledFor(logging.INFO):
        logger.info("This will take %s.", estimate)
        for line in quicker_ways(estimate, draft, engine):
            logger.info(line)
