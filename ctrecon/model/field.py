"""A flat or dark field, averaged over its frames."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ctrecon.model.arrays import Array


@dataclass(frozen=True, eq=False)
class MeanField:
    """Every frame here is ``(rows, bins)``."""

    mean: Array
    count: int = 1  # of the frames behind it
    zingers: Array | None = None  # what they add to the mean; None if there are none
    stages: tuple[Array, ...] = ()  # the mean at each of several times, without zingers, if it changes
    times: tuple[float, ...] = ()  # of the stages, as frame numbers of the scan; empty if the file does not say

    @property
    def without_zingers(self) -> Array:
        return self.mean if self.zingers is None else self.mean - self.zingers

    def mapped(self, change: Callable[[Array], Array]) -> "MeanField":
        """With every frame cut or turned alike."""
        zingers = None if self.zingers is None else change(self.zingers)
        return replace(self, mean=change(self.mean), zingers=zingers, stages=tuple(map(change, self.stages)))


@dataclass(frozen=True, eq=False)
class Fields:
    """Those of a scan, which may lack either."""

    flat: MeanField | None = None
    dark: MeanField | None = None

    @property
    def exist(self) -> bool:
        return self.flat is not None or self.dark is not None

    def mapped(self, change: Callable[[Array], Array]) -> "Fields":
        flat = None if self.flat is None else self.flat.mapped(change)
        dark = None if self.dark is None else self.dark.mapped(change)
        return Fields(flat, dark)

    def above_dark(self, frame: Array) -> Array:
        return frame if self.dark is None else frame - self.dark.without_zingers

    def beam(self) -> Array | None:
        """What each pixel reads in air, above the dark and without zingers."""
        return None if self.flat is None else self.above_dark(self.flat.without_zingers)
