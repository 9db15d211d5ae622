"""Ctrl-C without a traceback, wherever it lands."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE_SECONDS = 2.0


class _Interruption:
    def __init__(self) -> None:
        self.since: float | None = None

    def on_signal(self, *_: object) -> None:
        """The first one starts the clean-up. If that hangs, a later one ends the process, which loses nothing."""
        if self.since is None:
            self.since = time.monotonic()
            logging.disable()  # Dask logs the calls that are broken off
            raise KeyboardInterrupt
        if time.monotonic() - self.since > _PATIENCE_SECONDS:
            os._exit(130)

    def on_unraisable(self, unraisable: Any) -> None:
        """Python would print an interrupt that lands in a destructor, and carry on."""
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            self.since = None
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        elif self.since is None:
            sys.__unraisablehook__(unraisable)


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """After an interrupt the handlers stay, since the process is ending."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interruption = _Interruption()
    earlier_hook = sys.unraisablehook
    signal.signal(signal.SIGINT, interruption.on_signal)
    sys.unraisablehook = interruption.on_unraisable
    try:
        yield
    finally:
        if interruption.since is None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.unraisablehook = earlier_hook
