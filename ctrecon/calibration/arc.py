"""The arc: how many degrees do evenly spaced views cover?

The moments of a whole object's views tell it, and so do the opposite rays of any object beyond half a turn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ctrecon.calibration.first_angles import ArcEvidence, arc_evidence, is_wider
from ctrecon.calibration.misfit import AS_GOOD, CLEAR, EXPLAINED, SIGNIFICANT, CoarseFit, Misfit
from ctrecon.calibration.views import FEWEST_BINS, mirror_match
from ctrecon.model.angles import even_step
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
    is_half_or_full: bool = False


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
    """Scanners are given a round arc or a round step."""
    units = sorted((10, 1, views / 20), reverse=True)
    for unit, stretch in (180, 1), (180, views / (views - 1)), *((unit, 1) for unit in units):
        typed = round(unit * round(arc / stretch / unit), 2)
        if abs(typed * stretch - arc) < leeway:
            return Arc(float(typed), stretch != 1, evidence)
    return Arc(round(arc, 1), False, evidence)


def _opposite_mismatch(sinogram: Array, fan_angles_deg: Array, arc: float, of_changes: bool) -> float:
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
    pair = np.stack([sinogram[own, bins], sinogram[below, bins] * (1 - share) + sinogram[below + 1, bins] * share])
    # What stands still shows no angle, and its stripes and aliasing would hide the match of the rest.
    first, second = pair - pair.mean(axis=1, keepdims=True) * of_changes
    return mirror_match(first, second)[1]


def arc_of(angles_deg: Array) -> float:
    """Of views in even steps, some of which may be missing."""
    return float(angles_deg[-1] - angles_deg[0] + np.median(np.diff(angles_deg)))


def stretched(angles_deg: Array, arc: float, endpoint: bool = False) -> Array:
    """Such views over another arc."""
    turned = angles_deg - angles_deg[0]
    return angles_deg[0] + turned * arc / (turned[-1] if endpoint else arc_of(angles_deg))


class _Search:
    def __init__(self, fit: CoarseFit, ends: ArcEvidence) -> None:
        self.fit = fit
        self.ends = ends
        self.assumed = round(arc_of(fit.geometry.angles_deg), 6)
        self.views = round(self.assumed / np.median(np.diff(fit.geometry.angles_deg)))
        sense = np.sign(self.assumed)
        self.senses, self.turns = ([sense], [180, 360]) if fit.geometry.rays_are_parallel else ([sense, -sense], [360])
        self.over = cache(self._over)

    def _over(self, arc: float) -> CoarseFit:
        """The centre is fitted anew, since a wrong arc has misled its search too."""
        geometry = self.fit.geometry
        return self.fit.under(geometry.changed(angles_deg=stretched(geometry.angles_deg, arc))).centred()

    def energy(self, arc: float) -> float:
        return self.over(arc).smooth_misfit ** 2

    def rise(self, arc: float, best: float) -> float:
        """Of the misfit, as a chi square."""
        misfit = self.over(best).misfit
        return 0.0 if misfit is None else misfit.freedom * (self.energy(arc) / (misfit.smooth**2 or 1e-300) - 1)

    def uncertainty(self, best: float) -> float:
        return 2 / max((self.rise(best - 2, best) + self.rise(best + 2, best)) / 2, 1e-9) ** 0.5

    def by_moments(self, ends_meet: bool) -> list[float]:
        """The arcs that fit better than those beside them. Ends that meet leave only whole half turns."""
        arcs = np.arange(self.turns[0], _ARCS[-1] + 1, self.turns[0]) if ends_meet else _ARCS
        found = [arc for sense in self.senses for arc in _dips(sense * arcs[arcs < 45 * self.views], self.energy)]
        return [_least(arc, self.energy, 3.0) for arc in sorted(found, key=self.energy)[:3]]

    def by_opposite_rays(self, of_changes: bool) -> dict[float, float]:
        """The arcs at which they agree far better than a few degrees away, each with its mismatch."""
        sinogram = gaussian_blur(self.fit.values.mean(axis=1), 1.0)
        fan_angles = np.rad2deg(self.fit.geometry.fan_angles())
        mismatch = cache(lambda arc: _opposite_mismatch(sinogram, fan_angles, arc, of_changes))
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


def _is_near(arc: float, other: float) -> bool:
    return abs(arc - other) < 0.1 * abs(other)


def _pinned_by_moments(search: _Search, arcs: list[float]) -> Arc | None:
    """The best of the ``arcs``, or else a usual one that fits as well and whose ends meet."""
    best = arcs[0]
    evidence = "the projections are most consistent over that arc"
    most = _PINNED * min(128 / (search.fit.geometry.bins * search.fit.binning), 1) ** 0.5  # a large image needs more
    if search.uncertainty(best) < most and _is_alone(arcs, lambda arc: search.rise(arc, best) < SIGNIFICANT):
        return _roundest(best, 0.2 / search.fit.binning + 3 * search.uncertainty(best), search.views, evidence)
    usual = (turn * search.senses[0] for turn in search.turns if not is_wider(*search.ends.gaps(turn == 360)))
    fitting = [arc for arc in usual if search.energy(arc) < AS_GOOD**2 * search.energy(best) and arc != search.assumed]
    return Arc(float(fitting[0]), False, evidence) if fitting else None


def _pinned_by_opposite_rays(
    search: _Search, of_changes: bool, is_allowed: Callable[[float, float], bool]
) -> Arc | None:
    matches = {arc: cost for arc, cost in search.by_opposite_rays(of_changes).items() if is_allowed(arc, cost)}
    arcs = sorted(matches, key=matches.__getitem__)
    if not (arcs and _is_alone(arcs, lambda arc: matches[arc] < CLEAR * matches[arcs[0]])):
        return None
    leeway = max(_PINNED, abs(arcs[0]) / search.views / 3)
    return _roundest(arcs[0], leeway, search.views, "opposite rays agree over that arc")


def _as_a_full_turn(search: _Search, misfit: Misfit | None) -> Arc | None:
    """An opaque or symmetric body looks like its own mirror image, so the ends of its scan meet in both ways."""
    full_turn = 360 * float(search.senses[0])
    gain = 1.0 if misfit is None else misfit.smooth / search.over(full_turn).smooth_misfit
    if gain > AS_GOOD:
        return Arc(full_turn, False, "the last projection leads on to the first")
    return Arc(None, False, "both fit", True) if search.ends.mirrored_halves and gain > 1 / AS_GOOD else None


def find_arc(fit: CoarseFit, is_guessed: bool, by_another_cause: float) -> Arc | None:
    """None if the assumed one stands. ``by_another_cause`` is the least misfit that is reached without a change."""
    sinogram = fit.values.mean(axis=1)
    ends = arc_evidence(sinogram)
    if ends is None or not (is_guessed or even_step(fit.geometry.angles_deg)):
        return None
    search = _Search(fit, ends)
    assumed = search.assumed
    turn = next((arc for arc in search.turns if abs(abs(assumed) / arc - 1) < 1.3 / search.views), None)
    gap, usual_gap = ends.gaps(turn == 360) if turn else (0.0, 0.0)
    is_open = is_wider(gap, usual_gap)

    misfit = None if fit.cut else search.over(assumed).misfit
    may_be_either = is_guessed and turn == 180 and not is_wider(*ends.gaps(full_turn=True))
    if may_be_either and (fit.cut or (misfit and misfit.is_clear)) and (full := _as_a_full_turn(search, misfit)):
        return full
    arcs: list[float] = []
    is_explained = is_moved = is_plain = False
    if misfit and misfit.turns and (is_guessed or misfit.is_clear):
        arcs = [_least(assumed, search.energy, 3.0)]
        is_far_off = misfit.is_clear and misfit.excess > _FAR_OFF * misfit.change
        is_moved = search.rise(assumed, arcs[0]) > SIGNIFICANT
        if is_open or is_far_off or is_moved:
            arcs = sorted([*arcs, *search.by_moments(bool(turn) and not is_open)], key=search.energy)
        if turn and not is_open:
            arcs = [arc for arc in arcs if abs(arc) > 90 and _is_near((arc + 90) % 180 + 90, 180)] or [assumed]
        best = search.over(arcs[0]).misfit or misfit
        is_explained = best.explains(min(misfit.smooth, by_another_cause), misfit.noise)
        # Further turns would only make a drift's misfit look like noise.
        is_explained &= abs(arcs[0]) < 400 or best.total < EXPLAINED * misfit.total
        is_plain = is_explained and CLEAR * best.smooth < misfit.smooth
    if turn == 360 and CLEAR * ends.shifted_closure < gap and not is_plain:
        return None  # a drift has parted the ends

    is_wide = gap > _UNLIKE / CLEAR  # as between sparse or noisy views too, whose ends then confirm nothing
    is_unconfirmed = (is_open or is_wide) if is_guessed else (is_open and is_wide)

    def is_allowed(of_changes: bool, arc: float, mismatch: float) -> bool:
        """A few overlapping views may match by chance."""
        fits = not arcs or search.energy(arc) < AS_GOOD**2 * search.energy(arcs[0])
        if of_changes:
            return fits and (is_explained or is_open) and CLEAR * mismatch < 1 and abs(arc) > 215
        is_borne_out = is_explained or (is_moved and abs(arc - arcs[0]) < 2 * _PINNED)
        return fits and (is_borne_out or (is_wider(gap, mismatch) and abs(arc) > 190))

    found = _pinned_by_moments(search, arcs) if is_explained else None
    if (is_explained or is_moved or is_unconfirmed) and even_step(fit.geometry.angles_deg):
        for of_changes in False, True:
            found = found or _pinned_by_opposite_rays(search, of_changes, partial(is_allowed, of_changes))
    if found and found.degrees:
        is_other = abs(found.degrees * search.views / (search.views - found.endpoint) - assumed) > 2 * _PINNED
        if is_other and not (found.endpoint and found.degrees == turn and gap > _UNLIKE):  # such ends would meet
            return found
        if gap < _UNLIKE:
            return None
    if is_explained:
        return Arc(evidence="other arcs fit far better")

    # Flicker parts the ends too. So does an object that moves or changes, whose views are inconsistent over any arc.
    steady = arc_evidence(sinogram - sinogram.mean(axis=1, keepdims=True)) if is_open else None
    if steady is None or ends.ends_meet(turn == 360) or steady.ends_meet(turn == 360):
        return None
    is_clean = misfit is not None and not misfit.is_clear
    return Arc() if is_clean or (gap > _UNLIKE and not (arcs and _is_near(arcs[0], assumed))) else None
