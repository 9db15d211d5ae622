"""How many threads the projectors and kernels use, and a pool to run them on."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

from ctrecon.runtime.cancelling import checkpoint
from ctrecon.runtime.cgroups import core_quota

Item = TypeVar("Item")

_requested: ContextVar[int | None] = ContextVar("threads", default=None)


_quota = cache(core_quota)


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _quota() or cores)


def thread_count() -> int:
    """The count set by `use_threads`, else ``OMP_NUM_THREADS``, else every core."""
    cores = core_count()
    requested = _requested.get()
    preset = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    if not requested and preset.isdecimal():
        requested = int(preset)
    return min(cores, requested or cores)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """BLAS has one setting for the whole process, so of calls that overlap only the last to end may restore it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


@cache
def _serial_blas(process: int) -> _SerialBlas:
    # One a process, because a fork may copy the lock while it is held.
    return _SerialBlas()


_serial_blas(os.getpid())  # made now, or two threads might each make their own


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Give the projectors ``count`` threads. BLAS gets one: its idle threads spin and would take their cores."""
    token = _requested.set(count or _requested.get())
    try:
        with _serial_blas(os.getpid()):
            yield
    finally:
        _requested.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # One pool a process, because threads do not survive a fork.
    return ThreadPoolExecutor(core_count(), thread_name_prefix="ctrecon")


def run_together(jobs: Sequence[Callable[[], object]]) -> None:
    """Run jobs that release the GIL side by side, the first on the calling thread."""
    checkpoint()
    others = [_pool(os.getpid()).submit(copy_context().run, job) for job in jobs[1:]]
    jobs[0]()
    for other in others:
        other.result()


def split_range(kernel: Callable[..., object], count: int, *arguments: object) -> None:
    """Call ``kernel(start, stop, *arguments)`` on one share of ``range(count)`` a thread."""
    shares = max(1, min(thread_count(), count))
    bounds = [count * share // shares for share in range(shares + 1)]
    run_together([partial(kernel, start, stop, *arguments) for start, stop in pairwise(bounds)])


def for_each(work: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Each thread takes the next item. Within ``work`` there are no more, or they would wait for each other."""
    waiting = deque(items)

    def share(start: int, stop: int) -> None:
        with use_threads(1):
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                try:
                    work(item)
                except BaseException:
                    waiting.clear()
                    raise

    if len(items) == 1:
        work(items[0])
    else:
        split_range(share, len(items))
