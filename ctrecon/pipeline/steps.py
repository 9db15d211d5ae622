"""Progress within a slab that is solved at once, which may be the whole volume and take minutes."""

from ctrecon.runtime.progress import Progress
from ctrecon.solvers.stopping import Step


class StepProgress:
    """Counts the steps against as many as the slab before took. A slab that takes more rests just short of them."""

    def __init__(self, on_progress: Progress, expected: int, stage: str = "steps in slab {}") -> None:
        self._on_progress = on_progress
        self._stage = stage
        self._slab = 0
        self._expected = expected
        self._latest: int | None = None

    def __call__(self, step: Step) -> None:
        if self._latest is None or step.iteration <= self._latest:
            self._slab += 1
            self._expected = self._latest or self._expected
        self._latest = step.iteration
        self._on_progress(self._stage.format(self._slab), min(step.iteration, self._expected - 1), self._expected)
