"""What may be wrong with a scan that no image fits. Each hypothesis is a trial, and the advice if it holds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ctrecon.model.angles import even_angles, even_step, is_full_turn
from ctrecon.model.beams import make_geometry
from ctrecon.model.curved_fan import curved
from ctrecon.model.geometry import Geometry
from ctrecon.survey.misfit import Trial
from ctrecon.survey.scan import Scan

_ARCS = np.concatenate([np.arange(40, 400, 10), np.arange(400, 1450, 20)])
_ARC_STEP = 3.0  # degrees
_AS_GOOD = 12.0  # times the share that one number has in the misfit
_HARMFUL_ARC = 2.5  # degrees
_HARMFUL_SHIFT = 0.7  # bins
_HARMFUL_BEND = 0.2  # what hardening takes from the thickest part
_MOST_BEND = 5.0
_PROMISING = 0.9  # of the misfit: what a coarse search must reach for a fine one to follow
_FAR_OFF = 0.08  # of the change from view to view: a quite different arc leaves more
_DISTANCES = 0.9 * 1.6 ** np.arange(8)  # of a source, in widths of the detector


@dataclass(frozen=True, eq=False)
class Hypothesis:
    trial: Trial
    advice: str  # {center} and {hardening} stand for the values to type
    matters: bool = True  # it differs enough from what is assumed to spoil the image
    rescales: bool = False  # it changes the values, and so their noise
    hardening: float = 0.0  # beyond what is corrected already


def smooth_misfit(trial: Trial) -> float:
    return np.inf if trial.misfit is None else trial.misfit.smooth


def _under(trial: Trial, geometry: Geometry) -> Trial:
    """A wrong geometry has misled the search for the centre too."""
    return replace(trial, geometry=geometry).centred()


def _best(values: Iterable[float], trial_at: Callable[[float], Trial]) -> tuple[float, float]:
    """The value with the least misfit, and that misfit."""
    return min(((float(value), smooth_misfit(trial_at(value))) for value in values), key=lambda pair: pair[1])


def another_center(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    moved = trial.centred()
    shift = moved.center - trial.center
    remedy = "--center auto, or --center" if scan.center_source else "--center"
    advice = f"The axis lies {shift * scan.binning:+.2f} bins from where it is assumed; try {remedy} {{center:.2f}}"
    yield Hypothesis(moved, advice, matters=abs(shift) > max(_HARMFUL_SHIFT, 0.5 * trial.binning))


def hardening(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    squares = np.maximum(trial.sinograms, 0) ** 2
    factor = trial.best_multiple_of(squares)
    bend = factor * trial.sinograms.max()
    if 0 < bend < _MOST_BEND:
        sinograms = trial.sinograms + factor * squares
        gain = np.sqrt(np.mean((1 + 2 * factor * np.sqrt(squares)) ** 2))  # of the noise
        advice = "Thick parts attenuate too little, as with beam hardening; add --beam-hardening {hardening:.2g}"
        yield Hypothesis(
            replace(trial, sinograms=sinograms, noise=gain * trial.noise),
            advice,
            bend > _HARMFUL_BEND,
            rescales=True,
            hardening=factor,
        )


def inverted_picture(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    if scan.intensity and scan.flat is None and not trial.cut:
        linear = -np.expm1(-np.clip(trial.sinograms, -50, None))
        gain = np.sqrt(np.mean((1 - linear) ** 2))  # of the noise
        advice = "These are no intensities, but an inverted picture of line integrals; add --data inverted"
        yield Hypothesis(replace(trial, sinograms=linear, noise=gain * trial.noise).centred(), advice, rescales=True)


def _even_arc(geometry: Geometry) -> float | None:
    """What evenly spaced views cover; negative if they turn backwards."""
    step = even_step(geometry.angles_deg)
    return None if step is None else step * geometry.views


def _over(trial: Trial, arc: float) -> Trial:
    sense = np.sign(_even_arc(trial.geometry) or 1.0)
    return _under(trial, trial.geometry.changed(angles_deg=even_angles(trial.geometry.views, sense * arc)))


def _best_arc_near(trial: Trial, arc: float) -> float:
    """The squared misfit is nearly a parabola there."""
    for _ in range(4):
        below, here, above = (smooth_misfit(_over(trial, arc + step)) ** 2 for step in (-_ARC_STEP, 0, _ARC_STEP))
        if not np.isfinite([below, here, above]).all():
            break
        bend = below - 2 * here + above
        steps = float(np.clip((below - above) / (2 * bend), -3, 3) if bend > 0 else 3 * np.sign(below - above))
        arc = max(arc + steps * _ARC_STEP, 2 * _ARC_STEP)
        if abs(steps) < 1:
            break
    return arc


def _arc_hypothesis(trial: Trial, assumed: float, arc: float) -> Hypothesis:
    """With the roundest number that fits about as well."""
    views = trial.geometry.views
    best = _over(trial, arc)
    if abs(arc - abs(assumed)) < _HARMFUL_ARC or best.misfit is None:
        return Hypothesis(best, "", matters=False)
    as_good = best.misfit.smooth * (1 + _AS_GOOD / best.misfit.freedom) ** 0.5
    for unit, stretch in (180, 1), (180, views / (views - 1)), (10, 1), (1, 1):
        typed = max(unit * round(arc / stretch / unit), 1)
        rounded = _over(trial, typed * stretch)
        if smooth_misfit(rounded) <= as_good or abs(typed * stretch - arc) < max(1, 0.002 * arc):
            break
    option = f"--arc {np.sign(assumed) * typed:g}" + ("" if stretch == 1 else " --endpoint")
    advice = f"The views fit other angles than the {abs(assumed):.4g} degrees assumed; try {option}"
    return Hypothesis(rounded, advice, matters=abs(typed * stretch - abs(assumed)) >= _HARMFUL_ARC)


def nearly_that_arc(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    assumed = _even_arc(trial.geometry)
    # Without opposite rays, any arc fits the views of a cut object.
    if assumed and (not trial.cut or is_full_turn(trial.geometry.angles_deg)):
        yield _arc_hypothesis(trial, assumed, _best_arc_near(trial, abs(assumed)))


def another_arc(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    assumed = _even_arc(trial.geometry)
    arcs = [arc for arc in _ARCS if (350 if trial.cut else 0) < arc < 45 * trial.geometry.views]
    misfit = trial.misfit
    if assumed and not (misfit and misfit.excess < _FAR_OFF * misfit.change):
        arc, _ = _best(arcs, partial(_over, trial))
        yield _arc_hypothesis(trial, assumed, _best_arc_near(trial, arc))


def _turns(geometry: Geometry, scan: Scan) -> Iterator[tuple[Geometry, str]]:
    """Both ways round, as assumed and as a full turn; each with what to add to the options."""
    angles = geometry.angles_deg
    arc = (angles[-1] - angles[0]) * geometry.views / (geometry.views - 1)
    yield geometry, ""
    reverse = " and the angles negated" if scan.angles_are_listed else f" --arc {-arc:.4g}"
    yield geometry.changed(angles_deg=2 * angles[0] - angles), reverse
    if not scan.angles_are_listed and abs(abs(arc) - 360) > 10:
        for turn in 360, -360:
            yield geometry.changed(angles_deg=even_angles(geometry.views, turn)), f" --arc {turn}"


def another_fan(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    """Only the distance from the source to the detector, counted in bins, shapes a fan's views."""
    given = trial.geometry
    for turned, addition in _turns(given, scan):
        if trial.cut and not is_full_turn(turned.angles_deg):
            continue

        def fan(distance: float, turned: Geometry = turned) -> Trial:
            lengths = {"source_distance": distance, "detector_distance": distance, "bin_width": 1.0}
            return _under(trial, make_geometry(turned.angles_deg, turned.bins, lengths).changed(center=turned.center))

        distance, least = _best(_DISTANCES * given.bins, fan)
        if least > _PROMISING * smooth_misfit(trial):
            continue
        distance, _ = _best(distance * 1.1 ** np.arange(-4, 5), fan)
        if given.rays_are_parallel:
            length = f"{distance * given.bin_width:.3g}"
            advice = (
                "The views fit a fan beam; give the scanner's --source-distance, --detector-distance and --bin-width, "
                f"or try --source-distance {length} --detector-distance {length}{addition}"
            )
        else:
            binning = trial.binning * scan.binning
            width = given.source_radius * given.magnification / distance / binning
            advice = (
                f"The views fit another fan than bins of {given.bin_width / binning:g} make; "
                f"give --bin-width in the unit of the distances, or try --bin-width {width:.2g}{addition}"
            )
        yield Hypothesis(fan(distance), advice)


def curved_detector(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    given = trial.geometry
    is_flat_fan = scan.geometry.is_planar and not given.rays_are_parallel and given.flattened() is None
    if is_flat_fan and np.abs(given.bin_positions()).max() < given.source_radius * given.magnification:
        yield Hypothesis(_under(trial, curved(given)), "The views fit a curved detector; try --curved")


# Quick ones first: the slow ones are tried only if those leave much unexplained.
QUICK = (another_center, hardening, inverted_picture, nearly_that_arc, curved_detector)
SLOW = (another_arc, another_fan)
