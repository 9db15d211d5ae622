"""The sense of rotation. It matters unless the rays are parallel."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache

from ctrecon.calibration.judge import Proposal, choose
from ctrecon.calibration.misfit import CLEAR
from ctrecon.calibration.views import opposite_mismatch
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message, Setting

_BETTER = 1.03  # likewise, where the file leaves the sense open
_LEAST_MISMATCH = 3e-5


class Standing(Enum):
    """Of the sense that the angles have."""

    STATED = auto()  # it is only doubted
    ASSUMED = auto()
    OPEN = auto()  # a file lists the angles, and its kind is known to turn either way


def by_opposite_rays(sinogram: Array) -> Callable[[Geometry], float]:
    """Stands in for the judge at the first look, before faults are corrected. It needs more than half a turn."""
    return lambda geometry: (opposite_mismatch(sinogram, geometry) or 0.0) + _LEAST_MISMATCH


def sense_proposals(geometry: Geometry, standing: Standing) -> list[Proposal[Geometry]]:
    """As it is, and reversed."""
    if geometry.rays_are_parallel:
        return [Proposal(geometry)]
    pivot = 0.0 if standing is Standing.OPEN else geometry.angles_deg[0]
    return [Proposal(geometry), Proposal(geometry.changed(angles_deg=2 * pivot - geometry.angles_deg))]


def find_sense(
    proposals: Sequence[Proposal[Geometry]], misfit_of: Callable[[Geometry], float], standing: Standing, measure: str
) -> Finding[Geometry]:
    """``measure`` says what is better where the misfit is less."""
    given = proposals[0]
    if len(proposals) == 1:
        return Finding(given.value)
    misfit_of = cache(misfit_of)
    margin = _BETTER if standing is Standing.OPEN else CLEAR
    chosen = choose(proposals, misfit_of, margin) or given
    if standing is Standing.OPEN:
        evidence = f"The direction of rotation is backwards, so the file's angles are negated: {measure} that way"
        if chosen is given:
            evidence = f"The direction of rotation is that of the file's angles: {measure} that way"
        if chosen is not choose(proposals[::-1], misfit_of, margin):
            evidence = "The data fit either direction of rotation equally well, so the file's angles are kept"
        return Finding(chosen.value, evidence, Setting("angles"))
    if chosen is given:
        return Finding(given.value)
    if standing is Standing.ASSUMED:
        return Finding(
            chosen.value,
            f"The direction of rotation is backwards: {measure} that way",
            Message("To state that yourself, give {arc}", arc=-360),
        )
    doubt = Message(
        "The direction of rotation may be wrong: {} with the rotation reversed; negate {arc} or the {angles}", measure
    )
    return Finding(given.value, doubts=(doubt,))
