"""Attenuation and beam hardening of an object of one material: ``y + hardening * y^2 = attenuation * length``."""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.corrections.hardening import Hardening
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.prior_iteration import PriorIteration, state_after
from ctrecon.methods.problem import BlockProblem
from ctrecon.methods.support import round_outline
from ctrecon.methods.threshold import find_threshold
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message
from ctrecon.model.projections import Projections
from ctrecon.projectors.table import make_projector

_SOLID_SHARE = 0.03  # of the rays through a round object, at least so many are taken to miss every hole
_GRAZING = 0.15  # of the longest path: shorter ones depend too much on where the edge is
_MOST_HARDENING = 1.0  # at the thickest part the correction at most doubles the data
_ROUNDS = 3
_STEPS = 40


@dataclass(frozen=True)
class Material:
    attenuation: float
    hardening: float


def _regress(terms: Array, lengths: Array, below: float | None) -> Array:
    """Least squares; or, by reweighting, the fit that leaves the share ``below`` of the lengths too short."""
    weights = np.ones_like(terms[0])
    for _ in range(1 if below is None else 60):
        weighted = terms * weights
        fit = np.linalg.lstsq(weighted @ terms.T, weighted @ lengths)[0]
        excess = lengths - fit @ terms
        weights = np.abs((excess < 0) - (below or 0)) / np.maximum(np.abs(excess), 1e-3 * lengths.max())
    return fit


def _fit(values: Array, lengths: Array, harden: bool, below: float | None = None) -> Material | None:
    used = (lengths > _GRAZING * lengths.max()) & (values > 0)
    if used.sum() < 10:
        return None
    top = values[used].max()
    unit = values[used] / top
    lengths = lengths[used]
    bend = 0.0
    if harden:
        linear, square = _regress(np.stack([unit, unit**2]), lengths, below)
        bend = float(np.clip(square / linear, 0, _MOST_HARDENING)) if linear > 0 else _MOST_HARDENING
    straightened = unit + bend * unit**2
    longest = _regress(straightened[None], lengths, below)[0]
    return Material(float(top / longest), bend / float(top))


def _fit_to_segmentation(
    conditions: Conditions, projections: Projections, harden: bool, directional: float | str | None
) -> Material | None:
    projector = make_projector(conditions.geometry, conditions.grid, conditions.projector)
    material = None
    for _ in range(_ROUNDS if harden else 1):
        values = Hardening(material.hardening).straighten(projections.values) if material else projections.values
        problem = BlockProblem(conditions, replace(projections, values=values))
        tv = PriorIteration(problem, directional, cold=True)
        image = problem.in_units(state_after(_STEPS, tv.iterate(tv.total_variation(), tv.noise_weight())).x)
        solid = image > find_threshold(image)
        material = _fit(projections.values, projector.forward(solid.astype(np.float32)), harden)
    return material


def find_material(
    conditions: Conditions, projections: Projections, harden: bool, directional: float | str | None
) -> Finding[Material | None]:
    """The evidence names what the lengths were measured in. Without ``harden`` the data are taken as linear.

    From a short arc a segmentation is too poor to measure lengths in, but the outline of a round object is exact.
    """
    circle = round_outline(projections.values[:, 0], conditions.geometry, conditions.deviation)
    if circle:
        material = _fit(projections.values[:, 0], circle.chords(conditions.geometry), harden, _SOLID_SHARE)
        evidence = "its round outline"
    else:
        material = _fit_to_segmentation(conditions, projections, harden, directional)
        evidence = "a first segmentation"
    if material is None:
        doubt = Message(
            "No material was found, so its attenuation and beam hardening cannot be estimated; give {upper_bound}"
        )
        return Finding(None, doubts=(doubt,))
    rounded = Material(float(f"{material.attenuation:.5g}"), float(f"{material.hardening:.5g}"))
    return Finding(rounded, evidence)
