"""The centre of rotation: on which bin does the axis fall?"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ctrecon.calibration.judge import Judge, Proposal, choose
from ctrecon.calibration.opposite_rays import center_from_opposite_rays
from ctrecon.calibration.shifts import HARMFUL_SHIFT
from ctrecon.model.angles import covered_arc
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import unbinned_index
from ctrecon.model.messages import Message, Setting

_INCONSISTENT_CENTER = 1.5  # bins
_CERTAIN = 0.25  # bins
_SHARP = 1.2  # times the misfit, a coarse bin away
_OVERRULES = 4.0  # times as well a later proposal must fit, since the first is the more exact


def _from_moments(judge: Judge, is_weak: bool) -> Proposal[float] | None:
    """The judge's own best. Where the moments are weak, no fault may be large enough to sway them."""
    fit = judge.coarse_row.centred().centred()
    misfit = fit.misfit
    beside = fit.about(fit.geometry.center + 1).misfit
    if misfit is None or beside is None or beside.smooth <= misfit.smooth:
        return None
    rise = (beside.smooth**2 - misfit.smooth**2) ** 0.5
    uncertainty = fit.binning * misfit.smooth / rise / misfit.freedom**0.5
    if is_weak and misfit.is_clear and fit.binning * misfit.excess / rise > 2 * _CERTAIN:
        return None
    # Only parallel views have exact moments, so that their misfit is noise and averages out.
    is_exact = fit.geometry.rays_are_parallel
    if beside.smooth < _SHARP * misfit.smooth and not (is_exact and uncertainty < _CERTAIN):
        return None
    return Proposal(fit.center, "the consistency of the projections", uncertainty)


def center_proposals(judge: Judge, were_moved: bool = False) -> Iterator[Proposal[float]]:
    """The most exact first; none if there is no object. The moments of a cut object fit any centre."""
    sample = judge.sample
    if not sample.shows_an_object:
        return
    mirrored = center_from_opposite_rays(judge.sinogram, judge.lit_plane, sample.edges)
    if mirrored:
        yield replace(mirrored, value=mirrored.value + sample.lit.start)
    is_short = covered_arc(judge.geometry.angles_deg)[1] < 180 and judge.rows == 1
    fitted = _from_moments(judge, is_short and not (mirrored or were_moved)) if sample.sees_whole_views else None
    if fitted:
        yield replace(fitted, value=fitted.value + sample.lit.start)


def _checked(given: float, source: str, found: Proposal[float] | None, binning: int) -> Finding[float]:
    typed = unbinned_index(given, binning)
    checked = Finding(given, Message("The centre of rotation is at bin {:g}, from {}", typed, source))
    if not found or abs(found.value - given) <= max(_INCONSISTENT_CENTER, 6 * found.uncertainty):
        return checked
    template = (
        "The centre of rotation may be wrong, which blurs the image: the data put it at bin {:.2f}, not {:g}; try {}"
    )
    doubt = Message(template, unbinned_index(found.value, binning), typed, Setting("center", "auto"))
    return replace(checked, doubts=(doubt,))


def find_center(
    proposals: Iterable[Proposal[float]], judge: Judge, source: str | None = None, binning: int = 1
) -> Finding[float]:
    """If a ``source`` stated the centre of the judge's geometry, that is only checked.

    The words count in the file's own bins, as the option does.
    """
    found = choose(proposals, judge.of_center, _OVERRULES, floor=1.0)
    nominal = judge.geometry.center
    if source:
        return _checked(nominal, source, found, binning)
    middle = f"the detector's middle, bin {unbinned_index(nominal, binning):g}"
    if found is None:
        views = "These projections" if judge.sample.shows_an_object else "These projections show no object, and"
        return Finding(
            nominal,
            doubts=(
                Message("{} cannot show the centre of rotation, so {}, is used; set it with {center}", views, middle),
            ),
        )
    if abs(found.value - nominal) <= max(HARMFUL_SHIFT, 2.5 * found.uncertainty):
        return Finding(nominal, f"The centre of rotation is {middle}, confirmed by {found.evidence}", Setting("center"))
    doubts: tuple[str, ...] = ()
    if found.uncertainty > 0.3:
        spread = 2 * found.uncertainty * binning
        doubts = (
            Message("The centre of rotation is uncertain by {:.1f} bins or more; set {center} if you know it", spread),
        )
    center = round(found.value, 2)
    evidence = f"The centre of rotation is at bin {unbinned_index(center, binning):.2f}, found from {found.evidence}"
    return Finding(center, evidence, Setting("center"), doubts)
