"""Nearly TV's image at nearly FBP's cost: FBP, a coarse solve for its smooth artefacts, and TV in the image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.estimates.image_noise import noise_powers, noise_spectrum
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.direct import DirectMethod, Halves, fbp_blur
from ctrecon.methods.log_search import search_log_scale
from ctrecon.methods.method import Tuning
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.runtime.arrays import norm, peak
from ctrecon.solvers.image_tv import HALO, ImageTv, cosine_transform

_USUAL_WEIGHT = 0.35  # times the image's noise
_EXPONENTS = -3, 3
_BLUR = 3.5  # the power of a sinc. Interpolation and a ray's width make most of it
_FAINTEST_NOISE = 1e-5  # of the image's peak


@dataclass(frozen=True)
class OnePass(DirectMethod):
    name = "onepass"
    nonnegative_by_default = True
    couples_slices = True
    halo = HALO
    adds_the_smooth_part = True

    strength: float
    image_noise: float = 0.0  # the deviation in FBP's image
    noise_powers: Sequence[float] = ()
    noise_correlation: float = 0.0  # of neighbouring slices
    image_weight: float = _USUAL_WEIGHT

    @property
    def label(self) -> str:
        return "onepass" if self.strength == 1 else f"onepass x{self.strength:g}"

    def _denoiser(self, conditions: Conditions, weight: float) -> ImageTv:
        spectrum = noise_spectrum(self.noise_powers, self.noise_correlation)
        return ImageTv(fbp_blur(conditions, _BLUR), spectrum, self.image_noise, weight, 1 / conditions.slice_spacing)

    def tune_on(self, halves: Halves, conditions: Conditions) -> Finding[Tuning]:
        largest = peak(halves.mean)
        deviation = largest and largest * float(np.std(halves.noise / largest))
        if deviation <= _FAINTEST_NOISE * largest:
            return Finding({}, "The even and the odd views give one image, so there is no noise to remove")
        powers, correlation = noise_powers(halves.noise)
        measured: dict[str, Any] = {"image_noise": deviation, "noise_powers": powers, "noise_correlation": correlation}
        trial = replace(self, **measured)
        given, unseen = halves.split()
        unseen = cosine_transform(unseen)

        def score(exponent: int, beside: int | None) -> float:
            predicted = trial._denoiser(conditions, _USUAL_WEIGHT * 2.0**exponent).predicted(given)
            return norm((predicted - unseen) / deviation)

        weight = float(f"{_FACTOR * _USUAL_WEIGHT * search_log_scale(score, *_EXPONENTS).factor:.3g}")
        evidence = f"TV's weight in the image is {weight:g}: with it, a part of the views predicts the rest best"
        return Finding(measured | {"image_weight": weight}, evidence, Setting("strength"))

    def refine(self, volume: Array, conditions: Conditions) -> None:
        if self.image_noise:
            self._denoiser(conditions, self.strength * self.image_weight).denoise(volume)


_FACTOR = 1
