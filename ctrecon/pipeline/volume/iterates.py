"""The iterate of a block that takes long, kept on disk so that a resumed run goes on from it."""

import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctrecon.runtime.files import is_disk_full, whole_file
from ctrecon.solvers.driver import Keeper
from ctrecon.solvers.problem import State

SECONDS_APART = 60.0
_SHARE_OF_THE_TIME = 0.05  # the most that writing may take


@dataclass(frozen=True)
class IterateFile(Keeper):
    path: Path

    def last(self) -> State | None:
        try:
            with np.load(self.path, allow_pickle=False) as kept:
                multiplier = kept["multiplier"]
                nothing = np.broadcast_to(np.float32(0), multiplier.shape)
                return State(int(kept["iteration"]), kept["x"], nothing, nothing, float(kept["slack"]), multiplier)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # then the block begins anew
            return None

    def _write(self, state: State) -> None:
        """Without room for it the run goes on, as it would without resuming."""
        try:
            self.path.parent.mkdir(exist_ok=True)
            with whole_file(self.path) as scratch, scratch.open("wb") as file:
                np.savez(file, iteration=state.iteration, x=state.x, slack=state.slack, multiplier=state.multiplier)
        except OSError as error:
            if not is_disk_full(error):
                raise

    def keeping(self, states: Iterator[State]) -> Iterator[State]:
        due = time.monotonic() + SECONDS_APART

        def keep(state: State) -> State:
            nonlocal due
            started = time.monotonic()
            if started >= due and state.iteration:
                self._write(state)
                due = started + max(SECONDS_APART, (time.monotonic() - started) / _SHARE_OF_THE_TIME)
            return state

        return map(keep, states)

    def forget(self) -> None:
        self.path.unlink(missing_ok=True)
