"""Each request of the page is answered on a thread of its own, which is called off when the page hangs up."""

import asyncio
import logging
import threading
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from starlette.requests import Request

from ctrecon.model.errors import InputError, cause_of
from ctrecon.runtime.cancelling import Cancelled, cancelled_by, checkpoint
from ctrecon.viewer.replies import Answer, Query, Reply

logger = logging.getLogger("ctrecon")

_POLL_SECONDS = 0.05


def _in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return cause_of(error)
    if isinstance(error, MemoryError):
        return "the memory ran out; draw a region of interest, or start again with --binning 2"
    fault = f"{type(error).__name__}: {error}"
    logger.error("A request of the page failed with %s", fault)
    return f"this failed with {fault}; try another setting"


class _Job:
    """A `Line`."""

    def __init__(self, answer: Answer, query: Query) -> None:
        self.outbox: asyncio.Queue[bytes | None] = asyncio.Queue()
        self.cancelled = threading.Event()
        self.thread = threading.Thread(target=self._work, args=(answer, query), daemon=True)
        self._loop = asyncio.get_running_loop()

    def _post(self, content: bytes | None) -> None:
        with suppress(RuntimeError):  # the server has ended
            self._loop.call_soon_threadsafe(self.outbox.put_nowait, content)

    def send(self, message: Reply) -> None:
        checkpoint()
        self._post(message.encoded())

    @property
    def is_free(self) -> bool:
        return self.outbox.empty()

    def _work(self, answer: Answer, query: Query) -> None:
        try:
            with cancelled_by(self.cancelled):
                answer(query, self)
        except Cancelled:
            pass
        except Exception as error:
            self._post(Reply("error", facts={"message": _in_words(error)}).encoded())
        finally:
            self._post(None)


class Jobs:
    def __init__(self) -> None:
        self._started: list[_Job] = []

    @property
    def running(self) -> list[_Job]:
        return [job for job in self._started if job.thread.is_alive()]

    async def stream(self, request: Request, answer: Answer) -> AsyncIterator[bytes]:
        job = _Job(answer, dict(request.query_params))
        self._started = [*self.running, job]
        job.thread.start()
        try:
            while not job.cancelled.is_set() and not await request.is_disconnected():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SECONDS):
                        content = await job.outbox.get()
                    if content is None:
                        return
                    yield content
        finally:
            job.cancelled.set()

    def end(self, patience_seconds: float) -> None:
        jobs = self.running
        for job in jobs:
            job.cancelled.set()
        deadline = time.monotonic() + patience_seconds
        for job in jobs:
            job.thread.join(max(deadline - time.monotonic(), 0))
