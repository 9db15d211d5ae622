"""Where independent jobs run: in this process or, through Dask, in others on this machine or on a cluster."""

import inspect
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

from ctrecon.model.errors import InputError, refusal
from ctrecon.model.messages import Message
from ctrecon.runtime.memory import memory_for_work, memory_in_use, memory_limit, overhead
from ctrecon.runtime.threads import for_each, thread_count, use_threads

logger = logging.getLogger("ctrecon")

_JOBS_AT_ONCE = 8
_MOST_READERS = 2  # more would only fill the memory
_CONNECT_SECONDS = 10
_SHARE_OF_A_WORKER = 0.6  # of its memory limit; Dask pauses it at 0.8

Job = Callable[[], Any]
OnDone = Callable[[int, Any], None]


class Engine(Protocol):
    @property
    def workers(self) -> int: ...

    @property
    def threads(self) -> int:
        """How many each job may use."""

    def memory(self) -> float:
        """The bytes that each job may plan to fill."""

    def run(self, jobs: Sequence[Job], on_done: OnDone) -> None:
        """Call ``on_done(index, result)`` as each job ends. A job that keeps killing workers gives a `WorkerLost`."""


class WorkerLost(Exception):
    pass


@dataclass(frozen=True)
class InProcess:
    """Runs the jobs on the calling thread, one after the other, which spares the import of Dask."""

    threads: int = 1
    workers: int = 1
    reserved: float = 0.0  # bytes that the jobs' results will fill

    def memory(self) -> float:
        return memory_for_work() - self.reserved

    def run(self, jobs: Sequence[Job], on_done: OnDone) -> None:
        for index, job in enumerate(jobs):
            on_done(index, job())


@dataclass(frozen=True)
class OnThreads(InProcess):
    """For small jobs that release the GIL. Their results are told on the calling thread, a few at a time."""

    def run(self, jobs: Sequence[Job], on_done: OnDone) -> None:
        results: dict[int, Any] = {}

        def run_job(index: int) -> None:
            results[index] = jobs[index]()

        for first in range(0, len(jobs), _JOBS_AT_ONCE):
            some = range(len(jobs))[first : first + _JOBS_AT_ONCE]
            with use_threads(min(thread_count(), _MOST_READERS)):
                for_each(run_job, some)
            for index in some:
                on_done(index, results.pop(index))


@dataclass(frozen=True)
class LocalEngine:
    """Dask's scheduler on a pool of processes."""

    workers: int
    threads: int
    pool: Executor

    def memory(self) -> float:
        return memory_for_work(self.workers)

    def run(self, jobs: Sequence[Job], on_done: OnDone) -> None:
        from dask.local import get_async

        def after_task(key: tuple[str, int], result: Any, *_: object) -> None:
            on_done(key[1], result)

        graph = {("job", index): (job,) for index, job in enumerate(jobs)}
        callbacks = [(None, None, None, after_task, None)]
        try:
            get_async(self.pool.submit, self.workers, graph, list(graph), callbacks=callbacks, chunksize=1)
        except BrokenExecutor as error:
            raise ChildProcessError(
                Message("a worker was killed, perhaps for lack of memory; use fewer {workers}")
            ) from error


def _start_worker(parent: int, level: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    import psutil

    def follow_parent() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    logger.setLevel(level)
    logging.getLogger("tifffile").disabled = True  # damage is reported as one line
    logger.addHandler(logging.StreamHandler())


@contextmanager
def local(workers: int, threads: int) -> Iterator[Engine]:
    """Processes, because threads wait for the GIL a fifth of the time.

    loky's do not import the caller's script again, so that needs no ``if __name__ == "__main__"``.
    """
    if workers == 1:
        yield InProcess(threads)
        return
    from loky import ProcessPoolExecutor

    environment = {
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": str(threads),
        "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # loky would take the projector that a worker keeps for a leak
    }
    arguments = (os.getpid(), logger.getEffectiveLevel())
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=arguments, env=environment)
    try:
        yield LocalEngine(workers, threads, pool)
    finally:
        pool.shutdown(kill_workers=True)


@dataclass(frozen=True)
class ClusterEngine:
    """A Dask worker runs one job on each of its threads, so a job takes no more."""

    client: Any
    threads: int = 1

    @property
    def workers(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def memory(self) -> float:
        """By the limits that the workers state. Without any, they are taken to be like this machine."""
        # Some releases list only five workers unless they are asked for all, and earlier ones take no such argument.
        is_cut_short = "n_workers" in inspect.signature(self.client.scheduler_info).parameters
        workers = self.client.scheduler_info(**({"n_workers": -1} if is_cut_short else {}))["workers"].values()
        shares = [worker["memory_limit"] / worker["nthreads"] for worker in workers if worker["memory_limit"]]
        if not shares:
            return memory_for_work(self.workers)
        own = _SHARE_OF_A_WORKER * min(shares)
        limit = memory_limit()
        return own if limit is None else min(own, (limit - memory_in_use() - overhead(self.workers)) / self.workers)

    def run(self, jobs: Sequence[Job], on_done: OnDone) -> None:
        from distributed import KilledWorker, as_completed

        pending = {self.client.submit(job, pure=False): index for index, job in enumerate(jobs)}
        try:
            for future in as_completed(list(pending), loop=self.client.loop):
                try:
                    result = future.result()
                except KilledWorker:
                    result = WorkerLost("its workers kept crashing; give them more memory")
                except KeyboardInterrupt:
                    raise
                except BaseException as error:
                    if future.status == "cancelled":
                        raise ConnectionError("the connection to the scheduler was lost") from error
                    raise
                on_done(pending.pop(future), result)
                future.release()  # or Dask would compute it again, should its worker die
        finally:
            if pending and self.client.status == "running":
                self.client.cancel(list(pending))


@contextmanager
def cluster(scheduler: Any) -> Iterator[ClusterEngine]:
    """``scheduler`` is an address, or a ``distributed.Client``, which is left open."""
    if not isinstance(scheduler, str):
        yield ClusterEngine(scheduler)
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise refusal("{scheduler} needs Dask's cluster package; run: pip install distributed") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}; start one, and give tcp://host:port") from error
    with client:
        if not client.nthreads():
            logger.info("The scheduler has no workers yet; waiting for the first.")
        yield ClusterEngine(client)
