"""Everything that is printed. Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from ctrecon.model.messages import Message, as_flags
from ctrecon.runtime.text import format_seconds, json_text, printable, sentence

Update = Callable[[str, int, int | None], None]  # the stage, how much is done, and of how much

PREPARING = "preparing"
_ENOUGH_TO_FORETELL = 0.01  # of a stage
_POLLING_SECONDS = 0.25
_FIRST_LOG_SECONDS = 3.0
_LOG_SECONDS = 10.0


def say(text: str = "") -> None:
    print(printable(text))


def tell(text: str) -> None:
    sys.stdout.flush()
    print(printable(text), file=sys.stderr)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{as_flags(record.msg)}." if isinstance(record.msg, Message) else record.getMessage())


def present(report: dict[str, Any], summary: Iterable[str], as_json: bool) -> None:
    """Print a command's outcome: the summary and the files written, then what was assumed, and last the warnings."""
    report = as_flags(report)
    if as_json:
        print(json_text(report))
    else:
        for line in summary:
            say(line)
        for path in report["outputs"]:
            say(f"Wrote {path}" if report.get("written", True) else f"{path} is already complete")
        if report.get("assumed"):
            say()
            say("Assumed:")
        for note in report.get("assumed", ()):
            say(f"- {sentence(note)}")
    for warning in report.get("warnings", ()):
        tell(f"warning: {sentence(warning)}")


class _Log:
    """For a log file: a line now and then. A thread writes it, so that a long step is not silent."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._firsts: dict[str, tuple[float, int]] = {}
        self._lines: dict[str, str] = {}  # the volume's, and that of the work within it
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._write_lines, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._thread.join()

    def update(self, stage: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if not done or stage not in self._firsts:
            self._firsts[stage] = now, done
        since, before = self._firsts[stage]
        line = f"{stage}: {done} of {total}" if total else stage
        if total and before + _ENOUGH_TO_FORETELL * total < done < total:
            line += f", about {format_seconds((now - since) * (total - done) / (done - before))} remaining"
        kept = {name: own for name, own in self._lines.items() if name == "solving" and stage != "writing"}
        self._lines = kept | {stage: line}

    def _write_lines(self) -> None:
        """Until some stage is named the job may be a small one, so the first line waits longer."""
        last = 0.0
        while not self._ended.wait(_POLLING_SECONDS):
            passed = time.monotonic() - self._started
            is_first = self._lines and not last
            if passed - last >= (_FIRST_LOG_SECONDS if is_first else _LOG_SECONDS):
                last = passed
                tell(f"[{passed:.0f} s] {'; '.join(self._lines.values()) or PREPARING}")


@contextmanager
def progress() -> Iterator[Update]:
    """A bar on a terminal, which disappears when the work ends."""
    if not sys.stderr.isatty():
        with _Log() as log:
            yield log.update
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}"), bars.BarColumn(), bars.MofNCompleteColumn()
    clocks = bars.TimeElapsedColumn(), bars.TimeRemainingColumn()
    with bars.Progress(*columns, *clocks, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks = {PREPARING: bar.add_task(PREPARING, total=None)}

        def update(stage: str, done: int, total: int | None) -> None:
            if stage not in tasks:
                # The work within a slab is shown below the volume's own bar.
                for ended in [name for name in tasks if name != "solving" or stage == "writing"]:
                    bar.remove_task(tasks.pop(ended))
                tasks[stage] = bar.add_task(stage, total=total, completed=done)
            bar.update(tasks[stage], completed=done, total=total)

        yield update
