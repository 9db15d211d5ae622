"""The numbers found from the data for solving. They are stored with a volume, so that a resumed run uses the same."""

from dataclasses import dataclass, field

from ctrecon.methods.method import Tuning


@dataclass(frozen=True)
class Choices:
    deviation: float = 0.0  # of one ray's noise
    margin: int = 0  # pixels solved for beyond each side of the image
    holder_margin: int = 0  # the outer part of them, which only a holder reaches
    truncated: bool = False
    within_height: bool = False  # off the circle: nothing lies above or below the volume
    coupled: bool = False  # the prior acts across the slices of a stack
    local: bool = False  # the region of interest is solved alone, on a scan that is made for it
    local_deviation: float = 0.0  # of one ray's noise in that scan
    upper_bound: float | None = None
    threshold: float | None = None  # between air and material; None leaves it to each image
    tuning: Tuning = field(default_factory=dict)  # what the method found for itself
