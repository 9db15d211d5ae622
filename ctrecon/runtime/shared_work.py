"""Work that several threads may want at once, and that is called off when none wants it any more."""

import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import copy_context
from typing import Generic, TypeVar

from ctrecon.runtime.cancelling import cancelled_by, checkpoint
from ctrecon.runtime.progress import reporting_to

Value = TypeVar("Value")

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 1.0  # a caller that is called off is mostly followed by one that wants the same


def with_newest(entries: dict[Hashable, Value], key: Hashable, value: Value, kept: int) -> dict[Hashable, Value]:
    """The last few, as a new dictionary, so that other threads may go on reading the old one."""
    return dict([*entries.items(), (key, value)][-kept:])


class _Work(Generic[Value]):
    def __init__(self, compute: Callable[[], Value]) -> None:
        self.future: Future[Value] = Future()
        self.cancelled = threading.Event()
        self.waiters = 0
        threading.Thread(target=copy_context().run, args=(self._run, compute), daemon=True).start()

    def _run(self, compute: Callable[[], Value]) -> None:
        try:
            with cancelled_by(self.cancelled), reporting_to(None):
                self.future.set_result(compute())
        except BaseException as error:
            self.future.set_exception(error)

    @property
    def is_spoilt(self) -> bool:
        return self.future.exception() is not None if self.future.done() else self.cancelled.is_set()


class SharedResults(Generic[Value]):
    """Each is computed once, and the last few are kept. A failure is not kept."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._lock = threading.Lock()
        self._works: dict[Hashable, _Work[Value]] = {}

    def has(self, key: Hashable) -> bool:
        work = self._works.get(key)
        return work is not None and work.future.done() and not work.is_spoilt

    def _join(self, key: Hashable, compute: Callable[[], Value]) -> _Work[Value]:
        with self._lock:
            work = self._works.pop(key, None)
            if work is None or work.is_spoilt:
                work = _Work(compute)
            work.waiters += 1
            self._works = with_newest(self._works, key, work, self._kept)
            return work

    def _cancel_if_unwanted(self, work: _Work[Value]) -> None:
        with self._lock:
            if not work.waiters:
                work.cancelled.set()

    def _leave(self, work: _Work[Value]) -> None:
        with self._lock:
            work.waiters -= 1
        if not work.future.done():
            timer = threading.Timer(_GRACE_SECONDS, self._cancel_if_unwanted, [work])
            timer.daemon = True
            timer.start()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        work = self._join(key, compute)
        try:
            while not wait([work.future], _POLL_SECONDS).done:
                checkpoint()
            return work.future.result()
        finally:
            self._leave(work)


@contextmanager
def in_turn(lock: threading.Lock) -> Iterator[None]:
    """Holds the lock. The wait for it can be called off."""
    while not lock.acquire(timeout=_POLL_SECONDS):
        checkpoint()
    try:
        yield
    finally:
        lock.release()
