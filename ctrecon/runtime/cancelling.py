"""Work that another thread may call off. It ends at its next checkpoint."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

_signal: ContextVar[Event | None] = ContextVar("cancelled", default=None)


class Cancelled(BaseException):
    """Like an interrupt, it passes the handlers of errors."""


@contextmanager
def cancelled_by(signal: Event | None) -> Iterator[None]:
    """None shields work that others will need too."""
    token = _signal.set(signal)
    try:
        yield
    finally:
        _signal.reset(token)


def checkpoint() -> None:
    signal = _signal.get()
    if signal is not None and signal.is_set():
        raise Cancelled
