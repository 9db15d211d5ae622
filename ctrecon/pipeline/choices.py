"""The numbers found from the data for solving. They are stored with a volume, so that a resumed run uses the same."""

from dataclasses import dataclass, field

from ctrecon.estimates.noise_spectrum import NoiseSpectrum
from ctrecon.methods.method import Tuning


@dataclass(frozen=True)
class Choices:
    deviation: float = 0.0  # of one ray's noise
    noise_blur: float = 0.0  # in bins
    blurred_share: float = 0.0  # of the noise's variance
    white_deviation: float | None = None  # of blurred noise: what the finest detail shows of it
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

    @property
    def spectrum(self) -> NoiseSpectrum:
        return NoiseSpectrum(self.noise_blur, self.blurred_share)

    @property
    def scatter(self) -> float:
        """From one bin to the next, as the searches for faults measure the noise."""
        return self.deviation if self.white_deviation is None else self.white_deviation

    @property
    def blur_excess(self) -> float:
        """The whole noise over that scatter."""
        return self.deviation / self.white_deviation if self.white_deviation else 1.0
