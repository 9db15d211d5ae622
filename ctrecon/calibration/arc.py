"""The arc: how many degrees do evenly spaced views cover?

The moments of a whole object's views tell it, and so do the opposite rays of any object beyond half a turn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ctrecon.calibration.arc_evidence import CLEAR, arc_evidence, is_wider
from ctrecon.calibration.mirror import mirror_match
from ctrecon.calibration.misfit import AS_GOOD, SIGNIFICANT, CoarseFit
from ctrecon.calibration.views import FEWEST_BINS
from ctrecon.model.angles import even_angles, even_step
from ctrecon.model.arrays import Array
from ctrecon.runtime.resampling import gaussian_blur

_ARCS = np.concatenate([np.arange(40, 400, 10), np.arange(400, 1450, 20)])
_OVERLAPPING_ARCS = 182 * 1.012 ** np.arange(70)
_PINNED = 0.5  # degrees, as a standard deviation
_UNLIKE = 0.1  # a mismatch
_FAR_OFF = 0.08  # of the change from view to view: a quite different arc leaves more


@dataclass(frozen=True)
class Arc:
    """Where the assumed one does not fit."""

    degrees: float | None = None  # negative if the views turn backwards; None if the data do not pin it down
    endpoint: bool = False
    evidence: str = ""  # empty if only the two ends do not meet, which may have another cause


def _least(arc: float, cost_of: Callable[[float], float], step: float) -> float:
    """Near ``arc``, where the cost is nearly a parabola."""
    for _ in range(8):
        below, here, above = (cost_of(arc + by) for by in (-step, 0, step))
        if not np.isfinite([below, here, above]).all():
            break
        bend = below - 2 * here + above
        steps = float(np.clip((below - above) / (2 * bend), -2, 2) if bend > 0 else 2 * np.sign(below - above))
        arc += steps * step
        if abs(steps) < 1:
            break
    return arc


def _roundest(arc: float, leeway: float, views: int, evidence: str) -> Arc:
    for unit, stretch in (180, 1), (180, views / (views - 1)), (10, 1), (1, 1):
        typed = unit * round(arc / stretch / unit)
        if abs(typed * stretch - arc) < leeway:
            return Arc(float(typed), stretch != 1, evidence)
    return Arc(round(arc, 1), False, evidence)


def _opposite_mismatch(sinogram: Array, fan_angles_deg: Array, arc: float) -> float:
    """At the best centre, in the middle bins whose rays have opposites; infinite if there are none."""
    views = len(sinogram)
    half_turn = 180 * views / abs(arc)
    shear = -2 * fan_angles_deg * views / arc
    overlap = views - 1 - half_turn
    bins = np.flatnonzero(np.abs(shear) <= overlap / 2)
    if overlap < 1 or bins.size < FEWEST_BINS:
        return np.inf
    own = np.unique(np.linspace(0, overlap - np.abs(shear[bins]).max(), 32).astype(int))[:, None]
    below, share = np.divmod((own + half_turn + shear[bins]).clip(0, views - 1.001), 1)
    below = below.astype(int)
    return mirror_match(sinogram[own, bins], sinogram[below, bins] * (1 - share) + sinogram[below + 1, bins] * share)[1]


class _Search:
    def __init__(self, fit: CoarseFit, assumed: float) -> None:
        self.fit = fit
        self.senses = [np.sign(assumed)] if fit.geometry.rays_are_parallel else [np.sign(assumed), -np.sign(assumed)]
        self.over = cache(self._over)

    def _over(self, arc: float) -> CoarseFit:
        """The centre is fitted anew, since a wrong arc has misled its search too."""
        geometry = self.fit.geometry
        return self.fit.under(geometry.changed(angles_deg=even_angles(geometry.views, arc))).centred()

    def energy(self, arc: float) -> float:
        return self.over(arc).smooth_misfit ** 2

    def rise(self, arc: float, best: float) -> float:
        """Of the misfit, as a chi square."""
        misfit = self.over(best).misfit
        return 0.0 if misfit is None else misfit.freedom * (self.energy(arc) / (misfit.smooth**2 or 1e-300) - 1)

    def uncertainty(self, best: float) -> float:
        return 2 / max((self.rise(best - 2, best) + self.rise(best + 2, best)) / 2, 1e-9) ** 0.5

    def by_moments(self) -> list[float]:
        """The arcs that fit better than those beside them, the best first."""
        arcs = _ARCS[45 * self.fit.geometry.views > _ARCS]
        found = [arc for sense in self.senses for arc in _dips(sense * arcs, self.energy)]
        return sorted((_least(arc, self.energy, 3.0) for arc in found), key=self.energy)

    def by_opposite_rays(self) -> dict[float, float]:
        """The arcs at which they agree far better than a few degrees away, each with its mismatch."""
        sinogram = gaussian_blur(self.fit.values.mean(axis=1), 1.0)
        fan_angles = np.rad2deg(self.fit.geometry.fan_angles())
        mismatch = cache(lambda arc: _opposite_mismatch(sinogram, fan_angles, arc))
        found = {}
        for arc in (dip for sense in self.senses for dip in _dips(sense * _OVERLAPPING_ARCS, mismatch)):
            arc = _least(_least(arc, mismatch, abs(arc) / 100), mismatch, abs(arc) / 300)
            if CLEAR * mismatch(arc) < min(mismatch(0.95 * arc), mismatch(1.05 * arc)):
                found[arc] = mismatch(arc)
        return found


def _dips(arcs: Array, cost_of: Callable[[float], float]) -> list[float]:
    """The three lowest."""
    costs = np.array([np.inf, *map(cost_of, arcs.tolist()), np.inf])
    places = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
    return arcs[places[np.argsort(costs[places + 1])[:3]]].tolist()


def _is_alone(arcs: list[float], is_a_rival: Callable[[float], bool]) -> bool:
    """The first of them. A narrow fan hardly shows its sense, so only their sizes count."""
    return not any(is_a_rival(arc) for arc in arcs if abs(abs(arc / arcs[0]) - 1) > 0.03)


def find_arc(fit: CoarseFit, is_guessed: bool, by_another_cause: float) -> Arc | None:
    """None if the assumed one stands. ``by_another_cause`` is the least misfit that is reached without a change."""
    views = fit.geometry.views
    step = even_step(fit.geometry.angles_deg)
    ends = arc_evidence(fit.values.mean(axis=1))
    if not step or ends is None:
        return None
    assumed = step * views
    turn = next((arc for arc in (180, 360) if abs(abs(assumed) - arc) < 1.3 * abs(step)), None)
    has_a_seam = turn == 360 or (turn == 180 and fit.geometry.rays_are_parallel)
    gap, usual_gap = ends.gaps(full_turn=turn == 360) if has_a_seam else (0.0, 0.0)

    search = _Search(fit, assumed)
    misfit = None if fit.cut else search.over(assumed).misfit
    arcs: list[float] = []
    is_explained = False
    if misfit and misfit.turns and (is_guessed or misfit.is_clear):
        arcs = [_least(assumed, search.energy, 3.0)]
        is_moved = search.rise(assumed, arcs[0]) > SIGNIFICANT
        if is_moved or is_wider(gap, usual_gap) or (misfit.is_clear and misfit.excess > _FAR_OFF * misfit.change):
            arcs = sorted([*arcs, *search.by_moments()], key=search.energy)
        if has_a_seam and not is_wider(gap, usual_gap):  # the views close, as they do after any half turns
            arcs = [arc for arc in arcs if abs(arc / 180 - max(round(arc / 180), 1, key=abs)) < 0.1] or [assumed]
        best = search.over(arcs[0]).misfit or misfit
        gain = min(misfit.smooth, by_another_cause) ** 2 - best.smooth**2
        is_explained = gain * best.freedom > SIGNIFICANT * best.smooth**2
        is_explained &= gain > CLEAR * (best.smooth**2 - (AS_GOOD * min(best.noise, misfit.noise)) ** 2)

    found = None
    is_pinned = is_explained and search.uncertainty(arcs[0]) < _PINNED
    if is_pinned and _is_alone(arcs, lambda arc: search.rise(arc, arcs[0]) < SIGNIFICANT):
        leeway = 0.2 + 3 * search.uncertainty(arcs[0])
        found = _roundest(arcs[0], leeway, views, "the projections are most consistent over that arc")
    if found is None and (is_explained or is_wider(gap, usual_gap)):
        matches = {
            arc: mismatch
            for arc, mismatch in search.by_opposite_rays().items()
            if (is_explained or (is_wider(gap, mismatch) and abs(arc) > _OVERLAPPING_ARCS[4]))
            and (not arcs or search.energy(arc) < AS_GOOD**2 * search.energy(arcs[0]))
        }
        matched = sorted(matches, key=matches.__getitem__)
        if matched and _is_alone(matched, lambda arc: matches[arc] < CLEAR * matches[matched[0]]):
            leeway = max(_PINNED, abs(matched[0]) / views / 3)
            found = _roundest(matched[0], leeway, views, "opposite rays agree over that arc")
    if found:
        assert found.degrees is not None
        return found if abs(found.degrees / (views - found.endpoint) * views - assumed) > 2 * _PINNED else None
    if is_explained:
        return Arc(evidence="other arcs fit far better")
    if not has_a_seam or ends.ends_meet(turn == 360):
        return None
    # An object that moves or changes parts the ends too, but then the views are inconsistent over any arc.
    if misfit and not misfit.is_clear:
        return Arc()
    return Arc() if gap > _UNLIKE and not (arcs and abs(arcs[0] / assumed - 1) < 0.1) else None
