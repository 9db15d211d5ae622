"""Rays with few counts, which are noisier than the rest."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctrecon.corrections.inspection import Correction, Inspection
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Setting
from ctrecon.model.projections import Projections, sinograms_of

_DARKEST = 9.0  # line integral beyond which a ray loses no more weight
_MODEL_VARIANCE = 0.5


def _count_weights(attenuation: Array) -> Array:
    """The inverse variance of each log-transformed count, scaled so that the mean variance is 1."""
    padded = np.pad(attenuation, ((0, 0), (1, 1)), mode="edge")
    smooth = (padded[:, :-2] + padded[:, 2:]) / 2  # a ray's own count would favour those that read too high
    variance = np.exp(np.clip(smooth - np.quantile(smooth, 0.02), 0, _DARKEST))
    variance += _MODEL_VARIANCE * variance.mean()  # however bright a ray, pixels fit it only so well
    return variance.mean() / variance


@dataclass(frozen=True)
class CountWeights(Correction):
    name = "weights"
    off_with = "weights", "none"
    routine = True
    only_weighs = True

    @classmethod
    def find(cls, inspection: Inspection) -> Finding[Self] | None:
        if inspection.options.weights != "counts":
            return None
        if not inspection.scan.intensity:
            raise refusal(
                "{weights} needs photon counts, and these data are line integrals; leave it out", weights="counts"
            )
        return Finding(cls(), "Rays are weighted by their photon counts", Setting("weights", "none"))

    def apply(self, projections: Projections) -> Projections:
        by_counts = np.stack([_count_weights(sinogram) for sinogram in sinograms_of(projections.values)], axis=1)
        return replace(projections, weights=by_counts * projections.weights)
