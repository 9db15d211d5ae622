"""What an earlier run found by itself, and its settings keep, so that samples compare."""

from dataclasses import asdict, dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Kept:
    """Each holds only where its option is left to ctrecon. None is found anew."""

    method: str | None = None  # the one that auto chose
    strength_factor: float | None = None
    beam_hardening: float | None = None
    spectrum: tuple[float, ...] | None = None  # the numbers of the fitted hardening and scatter
    upper_bound: float | None = None
    threshold: float | None = None
    range: tuple[float, float] | None = None  # in attenuation
    cuts: tuple[int, ...] = ()  # of the same scan only: where its slabs began, and the last one ended

    def for_solving(self) -> dict[str, Any]:
        """Those that are set, and that shape the attenuation."""
        numbers = asdict(replace(self, range=None, cuts=()))
        numbers["spectrum"] = list(self.spectrum) if self.spectrum else None  # as JSON gives it back
        return {name: value for name, value in numbers.items() if value not in (None, ())}
