"""Nearly TV's image at nearly FBP's cost: FBP, a coarse solve for its smooth artefacts, and TV in the image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.formats.binned import block_average
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.direct import DirectMethod, Halves
from ctrecon.methods.fbp_blur import fbp_blur
from ctrecon.methods.image_noise import noise_powers, noise_spectrum
from ctrecon.methods.log_search import Best, search_log_scale
from ctrecon.methods.method import Tuning
from ctrecon.model.arrays import Array
from ctrecon.model.coupling import Coupling
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.runtime.arrays import norm, peak
from ctrecon.runtime.progress import counter
from ctrecon.runtime.threads import for_each
from ctrecon.solvers.image_tv import HALO, ImageTv, cosine_transform

_USUAL_WEIGHT = 0.35  # times the image's noise
_EXPONENTS = -3, 3
_BLURS = 2, 3, 4  # powers of a sinc: from interpolation alone, to that with a wide ray and a soft detector
_LEAST_BLUR_IN_A_CONE = 2.5
_MORE_BLUR = 1.0  # the score sees the image only through the blur, and underrates it by so much
_BROAD = 12  # pixels
_HARMLESS_NEGATIVE = 0.015  # of the matter
_FAINTEST_NOISE = 1e-5  # of the image's peak


def _has_negative_parts(image: Array) -> bool:
    """Beyond what noise and the ringing of edges leave in means over squares."""
    side = min(_BROAD, *image.shape[1:])
    means = block_average(image, side, side).mean(axis=0)
    return bool(-np.minimum(means, 0).sum() > _HARMLESS_NEGATIVE * np.abs(means).sum())


@dataclass(frozen=True)
class OnePass(DirectMethod):
    name = "onepass"
    couples_slices = True
    halo = HALO
    adds_the_smooth_part = True

    strength: float
    image_noise: float = 0.0  # the deviation in FBP's image
    noise_powers: Sequence[float] = ()
    noise_correlation: float = 0.0  # of neighbouring slices
    image_blur: float = _BLURS[1]
    image_weight: float = _USUAL_WEIGHT
    has_negative_parts: bool = False  # cutting them off would add matter that the rays do not show

    @property
    def is_nonnegative(self) -> bool:
        return not self.has_negative_parts

    @property
    def label(self) -> str:
        return "onepass" if self.strength == 1 else f"onepass x{self.strength:g}"

    def _denoiser(self, conditions: Conditions) -> ImageTv:
        spectrum = noise_spectrum(self.noise_powers, self.noise_correlation)
        weight = self.strength * self.image_weight
        return ImageTv(
            fbp_blur(conditions, self.image_blur), spectrum, self.image_noise, weight, 1 / conditions.slice_spacing
        )

    def _best_weights(self, halves: Halves, conditions: Conditions) -> list[Best]:
        """For each blur: the factor on the usual weight with which one image predicts the other best."""
        given, unseen = halves.split()
        unseen = cosine_transform(unseen)
        bests: dict[float, Best] = {}

        def search(blur: float) -> None:
            def score(exponent: int, beside: int | None) -> float:
                trial = replace(self, strength=2.0**exponent, image_blur=blur, image_weight=_USUAL_WEIGHT)
                return norm((trial._denoiser(conditions).predicted(given) - unseen) / self.image_noise)

            bests[blur] = search_log_scale(score, *_EXPONENTS)

        for_each(search, _BLURS)
        return [bests[blur] for blur in _BLURS]

    def tune_on(self, halves: Halves, conditions: Conditions) -> Finding[Tuning]:
        largest = peak(halves.mean)
        deviation = largest and largest * float(np.std(halves.noise / largest))
        if deviation <= _FAINTEST_NOISE * largest:
            return Finding({}, "The even and the odd projections give the same image, so there is no noise to remove")
        powers, correlation = noise_powers(halves.noise)
        measured: dict[str, Any] = {"image_noise": deviation, "noise_powers": powers, "noise_correlation": correlation}
        factors, scores = zip(*replace(self, **measured)._best_weights(halves, conditions), strict=True)

        least = _LEAST_BLUR_IN_A_CONE if conditions.coupling is Coupling.RAYS else _BLURS[0]
        blurs = np.arange(least, _BLURS[-1] + 0.05, 0.1)
        blur = round(float(blurs[np.polyval(np.polyfit(_BLURS, scores, 2), blurs - _MORE_BLUR).argmin()]), 1)
        weight = float(f"{_USUAL_WEIGHT * np.interp(blur, _BLURS, factors):.3g}")
        evidence = (
            f"The regularisation (TV) weight is {weight:g}, by cross-validation between the even and the odd "
            "projections"
        )
        found = {"image_blur": blur, "image_weight": weight, "has_negative_parts": _has_negative_parts(halves.mean)}
        return Finding(measured | found, evidence, Message("To scale it, give {strength}"))

    def refine(self, volume: Array, conditions: Conditions) -> None:
        if not self.image_noise:
            return
        is_a_slab = conditions.coupling is Coupling.RAYS
        advance = counter("denoising rows", volume.shape[1]) if is_a_slab else None
        self._denoiser(conditions).denoise(volume, advance)
