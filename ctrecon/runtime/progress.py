"""How far a long piece of work has come. Any thread may count, and the one that began it reports."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, int, int], None]  # the stage, how much is done, and of how much


class _Count:
    def __init__(self, report: Progress, stage: str, total: int) -> None:
        self._report = report
        self._stage = stage
        self._total = total
        self._done = 0
        self._owner = threading.get_ident()
        self._lock = threading.Lock()

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done += amount
        if threading.get_ident() == self._owner:
            self._report(self._stage, min(self._done, self._total), self._total)


_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Progress | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def counter(stage: str, total: int) -> Callable[[int], None]:
    """Begins a stage. The function adds to what is done."""
    listener = _listener.get()
    if listener is None:
        return lambda amount: None
    count = _Count(listener, stage, total)
    count.advance(0)
    return count.advance
