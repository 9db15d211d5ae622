"""Everything that is printed. Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ctrecon.model.messages import as_flags
from ctrecon.runtime.text import json_text, printable

Update = Callable[[str, int, int | None], None]  # the stage, how much is done, and of how much

_LOG_SECONDS = 10.0


def say(text: str = "") -> None:
    print(printable(text))


def tell(text: str) -> None:
    sys.stdout.flush()
    print(printable(text), file=sys.stderr)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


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
            say(f"- {note}")
    for warning in report.get("warnings", ()):
        tell(f"warning: {warning}")


def _log_lines() -> Update:
    """For a log file: a line now and then, with the time remaining."""
    first: dict[str, tuple[float, int]] = {}
    last = time.monotonic()

    def update(stage: str, done: int, total: int | None) -> None:
        nonlocal last
        now = time.monotonic()
        since, before = first.setdefault(stage, (now, done))
        if total and done > before and now - last > _LOG_SECONDS:
            last = now
            remaining = (now - since) * (total - done) / (done - before)
            tell(f"{stage}: {done} of {total}, about {remaining:.0f} s remaining")

    return update


@contextmanager
def progress() -> Iterator[Update]:
    """A bar on a terminal, which disappears when the work ends."""
    if not sys.stderr.isatty():
        yield _log_lines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}"), bars.BarColumn(), bars.MofNCompleteColumn()
    clocks = bars.TimeElapsedColumn(), bars.TimeRemainingColumn()
    with bars.Progress(*columns, *clocks, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks = {"preparing": bar.add_task("preparing", total=None)}

        def update(stage: str, done: int, total: int | None) -> None:
            if stage not in tasks:
                # The steps of a slab are shown below the volume's own bar.
                for ended in [name for name in tasks if not (name == "solving" and stage.startswith("steps"))]:
                    bar.remove_task(tasks.pop(ended))
                tasks[stage] = bar.add_task(stage, total=total, completed=done)
            bar.update(tasks[stage], completed=done, total=total)

        yield update
