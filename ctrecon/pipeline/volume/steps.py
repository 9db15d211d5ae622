"""Progress within a slab that is solved at once, which may be the whole volume and take minutes."""

from collections.abc import Callable

from ctrecon.solvers.stopping import Step

Progress = Callable[[str, int, int], None]  # the stage, how much is done, and of how much

_USUAL_STEPS = 25


class StepProgress:
    """Counts the steps against as many as the slab before took."""

    def __init__(self, on_progress: Progress, most: int) -> None:
        self._on_progress = on_progress
        self._most = most
        self._slab = 0
        self._expected = _USUAL_STEPS
        self._latest = 0

    def __call__(self, step: Step) -> None:
        if step.iteration == 0:
            self._slab += 1
            self._expected = self._latest or self._expected
        self._latest = step.iteration
        total = min(max(self._expected, step.iteration * 9 // 8 + 1), self._most)
        self._on_progress(f"steps in slab {self._slab}", step.iteration, total)
