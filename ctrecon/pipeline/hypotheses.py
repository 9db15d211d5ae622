"""What may be wrong with a scan that no image fits. Each hypothesis is a trial, and the advice if it holds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctrecon.model.angles import even_angles
from ctrecon.model.beams import make_geometry
from ctrecon.model.geometry import Geometry
from ctrecon.survey.misfit import Trial
from ctrecon.survey.scan import Scan

_ARCS = np.concatenate([np.arange(40, 400, 10), np.arange(400, 1450, 20)])
_NEARLY_AS_GOOD = 1.3
_DISTANCES = 0.9 * 1.6 ** np.arange(8)  # of a source, in widths of the detector


@dataclass(frozen=True, eq=False)
class Hypothesis:
    trial: Trial
    advice: str  # {center} and {hardening} stand for the values to type
    hardening: float = 0.0  # beyond what is corrected already


def smooth_misfit(trial: Trial) -> float:
    found = trial.misfit()
    return np.inf if found is None else found.smooth


def _under(trial: Trial, geometry: Geometry) -> Trial:
    """A wrong geometry has misled the search for the centre too."""
    return replace(trial, geometry=geometry).centred()


def _best(values: Iterable[float], trial_at: Callable[[float], Trial]) -> tuple[float, float]:
    """The value with the least misfit, and that misfit."""
    return min(((float(value), smooth_misfit(trial_at(value))) for value in values), key=lambda pair: pair[1])


def another_center(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    moved = trial.centred()
    shift = moved.geometry.center - trial.geometry.center
    remedy = "--center auto, or --center" if scan.center_source else "--center"
    yield Hypothesis(moved, f"The axis lies {shift:+.2f} bins from where it is assumed; try {remedy} {{center:.2f}}")


def hardening(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    squares = np.maximum(trial.sinograms, 0) ** 2
    factor = trial.best_multiple_of(squares)
    if 0 < factor * trial.sinograms.max() < 5:
        straightened = replace(trial, sinograms=trial.sinograms + factor * squares)
        gain = np.linalg.norm(straightened.sinograms) / np.linalg.norm(trial.sinograms)
        advice = "Thick parts attenuate too little, as with beam hardening; add --beam-hardening {hardening:.2g}"
        yield Hypothesis(replace(straightened, noise=gain * trial.noise), advice, factor)


def inverted_picture(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    if scan.intensity and scan.flat is None:
        linear = -np.expm1(-np.clip(trial.sinograms, -50, None))
        gain = np.linalg.norm(linear) / np.linalg.norm(trial.sinograms)
        advice = "These are no intensities, but an inverted picture of line integrals; add --data inverted"
        yield Hypothesis(replace(trial, sinograms=linear, noise=gain * trial.noise).centred(), advice)


def another_arc(trial: Trial, scan: Scan) -> Iterator[Hypothesis]:
    geometry = trial.geometry
    steps = np.diff(geometry.angles_deg)
    if np.ptp(steps) > 0.1 * abs(steps.mean()):
        return
    sense = np.sign(steps.mean())

    def over(arc: float) -> Trial:
        return _under(trial, geometry.changed(angles_deg=even_angles(geometry.views, sense * arc)))

    shortest = 340 if trial.cut else 0  # without opposite rays, any arc fits the views of a cut object
    arcs = [arc for arc in _ARCS if shortest < arc < 45 * geometry.views]
    arc, _ = _best(arcs, over)
    arc, _ = _best(arc + np.arange(-12, 13, 3), over)
    arc, least = _best(arc + np.arange(-2, 2.1, 0.5), over)
    with_endpoint = geometry.views / (geometry.views - 1)
    for unit, stretch in (180, 1), (180, with_endpoint), (10, 1), (1, 1):
        typed = max(unit * round(arc / stretch / unit), 1)
        if unit == 1 or smooth_misfit(over(typed * stretch)) <= _NEARLY_AS_GOOD * least + 2e-4:
            break
    option = f"--arc {sense * typed:g}" if stretch == 1 else f"--arc {sense * typed:g} --endpoint"
    assumed = abs(steps.mean()) * geometry.views
    yield Hypothesis(
        over(typed * stretch), f"The views fit an arc of {typed:g} degrees, not {assumed:.4g}; try {option}"
    )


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

        def fan(distance: float, turned: Geometry = turned) -> Trial:
            lengths = {"source_distance": distance, "detector_distance": distance, "bin_width": 1.0}
            return _under(trial, make_geometry(turned.angles_deg, turned.bins, lengths).changed(center=turned.center))

        distance, least = _best(_DISTANCES * given.bins, fan)
        if least > smooth_misfit(trial):
            continue
        distance, _ = _best(distance * 1.1 ** np.arange(-4, 5), fan)
        if given.rays_are_parallel:
            length = f"{distance * given.bin_width:.3g}"
            advice = (
                "The views fit a fan beam; give the scanner's --source-distance, --detector-distance and --bin-width, "
                f"or try --source-distance {length} --detector-distance {length}{addition}"
            )
        else:
            width = given.source_radius * given.magnification / distance
            advice = (
                f"The views fit another fan than bins of {given.bin_width:g} make; "
                f"give --bin-width in the unit of the distances, or try --bin-width {width:.2g}{addition}"
            )
        yield Hypothesis(fan(distance), advice)


# Quick ones first: the slow ones are tried only if those leave much unexplained.
QUICK = (another_center, hardening, inverted_picture)
SLOW = (another_arc, another_fan)
