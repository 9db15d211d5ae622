"""What may be wrong with a scan that no image fits. Each hypothesis is another fit, and the advice if it holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ctrecon.calibration.misfit import CoarseFit
from ctrecon.model.angles import even_angles, is_full_turn
from ctrecon.model.curved_fan import curved
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.model.messages import Message, Setting

_HARMFUL_SHIFT = 0.7  # bins
_HARMFUL_BEND = 0.2  # what hardening takes from the thickest part
_MOST_BEND = 5.0
_PROMISING = 0.9  # of the misfit: what a coarse search must reach for a fine one to follow
_DISTANCES = 0.9 * 1.6 ** np.arange(8)  # of a source, in widths of the detector


@dataclass(frozen=True)
class Assumptions:
    """What the fitted rows rest on, so that the advice can be given in the user's terms."""

    binning: int = 1  # of the file's pixels
    first_bin: int = 0  # of the rows, on the detector
    hardening: float = 0.0  # the factor that is corrected already
    center_is_stated: bool = False
    angles_are_listed: bool = False
    may_be_inverted: bool = False  # the values were taken for intensities, with no flat to bear that out
    may_be_curved: bool = False


@dataclass(frozen=True, eq=False)
class Hypothesis:
    fit: CoarseFit
    advice: str
    matters: bool = True  # it differs enough from what is assumed to spoil the image
    rescales: bool = False  # it changes the values, and so their noise
    is_another_beam: bool = False
    center: float | None = None  # on the whole detector, if nothing else differs


def is_off_center(fit: CoarseFit, better: CoarseFit) -> bool:
    """By enough to blur the image."""
    return abs(better.center - fit.center) > max(_HARMFUL_SHIFT, 0.5 * fit.binning)


def another_center(fit: CoarseFit, assumed: Assumptions) -> Iterator[Hypothesis]:
    moved = fit.centred()
    if assumed.center_is_stated:  # it may be too far off for the search to come back from there
        from_the_middle = fit.about((fit.geometry.bins - 1) / 2).centred()
        moved = min(moved, from_the_middle, key=lambda each: each.smooth_misfit)
    shift = moved.center - fit.center
    remedy = Message("{center}", center=round(unbinned_index(moved.center + assumed.first_bin, assumed.binning), 2))
    if assumed.center_is_stated:
        remedy = Message("{center}, or {}", remedy, center="auto")
    advice = Message(
        "The centre of rotation seems to be wrong by {:.1f} bins, which blurs the image; try {}",
        abs(shift) * assumed.binning,
        remedy,
    )
    yield Hypothesis(moved, advice, matters=is_off_center(fit, moved), center=moved.center + assumed.first_bin)


def hardening(fit: CoarseFit, assumed: Assumptions) -> Iterator[Hypothesis]:
    squares = np.maximum(fit.values, 0) ** 2
    factor = fit.best_multiple_of(squares)
    bend = factor * fit.values.max()
    if 0 < bend < _MOST_BEND:
        gain = np.sqrt(np.mean((1 + 2 * factor * np.sqrt(squares)) ** 2))  # of the noise
        advice = Message(
            "Thick parts attenuate too little, as with beam hardening, which causes cupping; add {beam_hardening}",
            beam_hardening=float(f"{factor + assumed.hardening:.2g}"),
        )
        straightened = fit.rescaled(fit.values + factor * squares, gain * fit.noise)
        yield Hypothesis(straightened, advice, bend > _HARMFUL_BEND, rescales=True)


def inverted_picture(fit: CoarseFit, assumed: Assumptions) -> Iterator[Hypothesis]:
    if assumed.may_be_inverted and not fit.cut:
        linear = -np.expm1(-np.clip(fit.values, -50, None))
        gain = np.sqrt(np.mean((1 - linear) ** 2))  # of the noise
        advice = Message(
            "These values are not intensities, but an inverted picture of line integrals; add {data}", data="inverted"
        )
        yield Hypothesis(fit.rescaled(linear, gain * fit.noise).centred(), advice, rescales=True)


def _turns(geometry: Geometry, angles_are_listed: bool) -> Iterator[tuple[Geometry, str]]:
    """Both ways round, as assumed and as a full turn; each with what to add to the options."""
    angles = geometry.angles_deg
    arc = (angles[-1] - angles[0]) * geometry.views / (geometry.views - 1)
    yield geometry, ""
    reverse = " and the angles negated" if angles_are_listed else Message(" {arc}", arc=float(f"{-arc:.4g}"))
    yield geometry.changed(angles_deg=2 * angles[0] - angles), reverse
    if not angles_are_listed and abs(abs(arc) - 360) > 10:
        for turn in 360, -360:
            yield geometry.changed(angles_deg=even_angles(geometry.views, turn)), Message(" {arc}", arc=turn)


def _as_fan(fit: CoarseFit, turned: Geometry, distance: float) -> CoarseFit:
    """Only the distance from the source to the detector, counted in bins, shapes a fan's views."""
    return fit.under(FanBeam(turned.angles_deg, turned.bins, distance, distance, turned.center)).centred()


def _fan_advice(given: Geometry, distance: float, binning: int, addition: str) -> Message:
    if given.rays_are_parallel:
        length = float(f"{distance * given.bin_width:.3g}")
        return Message(
            "The projections fit a fan beam, and a parallel beam is assumed; give the scanner's {source_distance}, "
            "{detector_distance} and {bin_width}, or try {} {}{}",
            Setting("source_distance", length),
            Setting("detector_distance", length),
            addition,
        )
    width = given.source_radius * given.magnification / distance / binning
    return Message(
        "The fan angle seems to be wrong: the projections do not fit detector bins of width {:g}; give {bin_width} "
        "in the unit of the distances, or try {}{}",
        given.bin_width / binning,
        Setting("bin_width", float(f"{width:.2g}")),
        addition,
    )


def another_fan(fit: CoarseFit, assumed: Assumptions) -> Iterator[Hypothesis]:
    given = fit.geometry
    for turned, addition in _turns(given, assumed.angles_are_listed):
        if fit.cut and not is_full_turn(turned.angles_deg):
            continue
        fan = cache(partial(_as_fan, fit, turned))
        distance = min(_DISTANCES * given.bins, key=lambda each: fan(each).smooth_misfit)
        if fan(distance).smooth_misfit > _PROMISING * fit.smooth_misfit:
            continue
        distance = min(distance * 1.1 ** np.arange(-4, 5), key=lambda each: fan(each).smooth_misfit)
        advice = _fan_advice(given, distance, fit.binning * assumed.binning, addition)
        yield Hypothesis(fan(distance), advice, is_another_beam=True)


def curved_detector(fit: CoarseFit, assumed: Assumptions) -> Iterator[Hypothesis]:
    given = fit.geometry
    if assumed.may_be_curved and np.abs(given.bin_positions()).max() < given.source_radius * given.magnification:
        yield Hypothesis(
            fit.under(curved(given)).centred(),
            Message("The projections fit a curved detector, and a flat one is assumed; try {curved}", curved=True),
        )


QUICK = another_center, hardening, inverted_picture, curved_detector  # unlike `another_fan`
