"""The arc: how many degrees do evenly spaced views cover?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ctrecon.calibration.judge import Judge, Proposal, choose
from ctrecon.calibration.misfit import CoarseFit
from ctrecon.estimates.sample import Sample
from ctrecon.model.angles import even_angles, even_step, is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.model.geometry import Geometry
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.model.projections import Projections

_ARCS = np.concatenate([np.arange(40, 400, 10), np.arange(400, 1450, 20)])
_ARC_STEP = 3.0  # degrees
_AS_GOOD = 12.0  # times the share that one number has in the misfit
_ENDPOINT_GAIN = 1.025  # times the misfit; aliasing alone has given up to 1.017
_FAR_OFF = 0.08  # of the change from view to view: a quite different arc leaves more


@dataclass(frozen=True, eq=False)
class Arc:
    degrees: float  # the roundest number that fits as well as the best; negative if the views turn backwards
    endpoint: bool
    fit: CoarseFit


def even_arc(geometry: Geometry) -> float | None:
    """What evenly spaced views cover; negative if they turn backwards."""
    step = even_step(geometry.angles_deg)
    return None if step is None else step * geometry.views


def arc_proposals(fit: CoarseFit, far: bool) -> list[Proposal[float]]:
    """The assumed one, or those ``far`` from it if the misfit calls for them."""
    assumed = even_arc(fit.geometry)
    if not assumed or (fit.misfit and not fit.misfit.turns):
        return []
    # Without opposite rays, any arc fits the views of a cut object.
    if not far:
        return [Proposal(abs(assumed))] if not fit.cut or is_full_turn(fit.geometry.angles_deg) else []
    if fit.misfit and fit.misfit.excess < _FAR_OFF * fit.misfit.change:
        return []
    return [Proposal(float(arc)) for arc in _ARCS if (350 if fit.cut else 0) < arc < 45 * fit.geometry.views]


def _refined(arc: float, misfit_of: Callable[[float], float]) -> float:
    """The squared misfit is nearly a parabola there."""
    for _ in range(4):
        below, here, above = (misfit_of(arc + step) ** 2 for step in (-_ARC_STEP, 0, _ARC_STEP))
        if not np.isfinite([below, here, above]).all():
            break
        bend = below - 2 * here + above
        steps = float(np.clip((below - above) / (2 * bend), -3, 3) if bend > 0 else 3 * np.sign(below - above))
        arc = max(arc + steps * _ARC_STEP, 2 * _ARC_STEP)
        if abs(steps) < 1:
            break
    return arc


def find_arc(proposals: Sequence[Proposal[float]], fit: CoarseFit) -> Arc | None:
    """The centre is fitted anew under each arc, since a wrong one has misled its search too."""
    views = fit.geometry.views
    sense = np.sign(even_arc(fit.geometry) or 1.0)

    @cache
    def over(arc: float) -> CoarseFit:
        return fit.under(fit.geometry.changed(angles_deg=even_angles(views, sense * arc))).centred()

    start = choose(proposals, lambda arc: over(arc).smooth_misfit, margin=1.0)
    if start is None:
        return None
    arc = _refined(start.value, lambda arc: over(arc).smooth_misfit)
    best = over(arc).misfit
    if best is None:
        return None
    as_good = best.smooth * (1 + _AS_GOOD / best.freedom) ** 0.5
    for unit, stretch in (180, 1), (180, views / (views - 1)), (10, 1), (1, 1):
        typed = max(unit * round(arc / stretch / unit), 1)
        if over(typed * stretch).smooth_misfit <= as_good or abs(typed * stretch - arc) < max(1, 0.002 * arc):
            break
    return Arc(float(sense * typed), stretch != 1, over(typed * stretch))


def may_end_at_half_a_turn(sinogram: Array) -> bool:
    """Whether parallel views fit better with the last one at 180 degrees. Those of a small body all look alike."""
    sample = Sample(Projections.unweighted(sinogram[:, None], [0]))
    if not sample.sees_whole_views:
        return True
    views, bins = sinogram.shape

    def misfit_of(endpoint: bool) -> float:
        geometry = ParallelBeam(even_angles(views, endpoint=endpoint), bins)
        return Judge(sample, geometry).coarse_row.centred().smooth_misfit

    chosen = choose([Proposal(False), Proposal(True)], misfit_of, _ENDPOINT_GAIN)
    return chosen is None or chosen.value
