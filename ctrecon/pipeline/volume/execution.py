"""Where a volume's slabs are solved."""

import multiprocessing
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from ctrecon.model.errors import require_count
from ctrecon.model.messages import Setting
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.memory_needs import least_bytes
from ctrecon.pipeline.plan import Plan
from ctrecon.runtime.engines import Engine, cluster, local
from ctrecon.runtime.memory import memory_for_work
from ctrecon.runtime.progress import Progress
from ctrecon.runtime.threads import core_count, thread_count


@dataclass(frozen=True)
class Execution:
    """How a volume is made, which does not change it."""

    scheduler: Any = None
    workers: int | None = None
    resume: bool = False
    on_progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count(Setting("workers"), self.workers)


def _local_share(plan: Plan, slices: range, workers: int | None, threads: int | None) -> tuple[int, int]:
    """The workers, and each one's threads. A slice a core scales better than threads, as far as the memory goes."""
    cores = min(core_count(), threads or core_count())
    workers = workers or min(cores, plan.reach.useful_workers(slices))
    workers = min(workers, core_count(), len(slices))
    while workers > 1 and memory_for_work(workers) < least_bytes(plan, slices):
        workers -= 1
    if multiprocessing.current_process().daemon:  # such as a Pool's, which may have no children
        workers = 1
    return workers, max(1, min(thread_count(), cores // workers))


def engine_for(draft: Draft, execution: Execution) -> AbstractContextManager[Engine]:
    if execution.scheduler:
        return cluster(execution.scheduler)
    return local(*_local_share(draft.plan, draft.scan.slices, execution.workers, draft.plan.solver.threads))
