"""What is known of a simulated scan."""

from dataclasses import dataclass

from ctrecon.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Simulation:
    """What ``ctrecon sinogram`` knew: the grid, the noise it added, and the phantom's ellipses or image file."""

    size: int
    noise: float
    ellipses: Array | None = None
    image: str | None = None
