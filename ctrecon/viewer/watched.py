"""The subject as its files now are. Nothing is sent that may mix an old file with a new one."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctrecon.model.errors import InputError, cause_of
from ctrecon.model.messages import Message
from ctrecon.runtime.files import touched_files
from ctrecon.viewer.replies import Answer, Line, Query, Reply, Subject


class _Stale(Exception):
    pass


@dataclass(frozen=True)
class _CheckedLine:
    line: Line
    subject: Subject

    def send(self, message: Reply) -> None:
        if (message.picture or message.stage == "final") and touched_files(self.subject.stamps):
            raise _Stale
        self.line.send(message)

    @property
    def is_free(self) -> bool:
        return self.line.is_free


class Watched:
    """Each time that it is opened anew is an edition."""

    def __init__(self, path: Path, subject: Subject, open_again: Callable[[], Subject]) -> None:
        self._path = path
        self._is_a_pattern = not path.exists()
        self._open_again = open_again
        self._lock = threading.Lock()
        self._current = subject, 0

    def _is_missing(self, subject: Subject) -> bool:
        return not any(path.exists() for path in (subject.stamps if self._is_a_pattern else [self._path]))

    def condition(self) -> dict[str, Any]:
        """Opens it again if it has changed. ``problem`` says why there is nothing to show."""
        with self._lock:
            subject, edition = self._current
            name = self._path.absolute().name
            if self._is_missing(subject):
                return {"problem": f"{name} was not found: it has been moved or deleted. Put it back to carry on."}
            if touched_files(subject.stamps):
                try:
                    self._current = self._open_again(), edition + 1
                except InputError as error:
                    return {"problem": Message("{} has changed and cannot be opened now: {}.", name, cause_of(error))}
            return {"edition": self._current[1]}

    def describe(self) -> dict[str, Any]:
        condition = self.condition()
        if "problem" in condition:
            return condition
        subject, edition = self._current
        return subject.describe() | {"edition": edition}

    def answer(self, name: str) -> Answer | None:
        subject, edition = self._current
        asked = subject.answers.get(name)
        if asked is None:
            return None

        def checked(query: Query, line: Line) -> None:
            try:
                if query.get("edition", str(edition)) != str(edition):
                    raise _Stale
                asked(query, _CheckedLine(line, subject))
            except Exception as error:  # a file that changes can fail in any way
                if not (isinstance(error, _Stale) or touched_files(subject.stamps)):
                    raise
                line.send(Reply("stale"))

        return checked
