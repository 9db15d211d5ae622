"""What is known of a simulated scan."""

from dataclasses import dataclass, replace

from ctrecon.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Simulation:
    """What ``ctrecon sinogram`` knew: the grid, the noise it added, and the phantom's shapes or image file."""

    size: int
    noise: float | None  # None where it must be measured
    ellipses: Array | None = None
    image: str | None = None
    ellipsoids: Array | None = None

    def binned(self, factor: int) -> "Simulation":
        return replace(self, size=max(2, self.size // factor), noise=None)
