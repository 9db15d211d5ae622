"""On which bin does the rotation axis fall?"""

from dataclasses import dataclass, replace

from ctrecon.formats.conventions import convention_named
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding, stated
from ctrecon.model.geometry import Geometry, unbinned_index
from ctrecon.survey.center_search import CenterEstimate, search_center
from ctrecon.survey.edges import Edges
from ctrecon.survey.misfit import Trial
from ctrecon.survey.scan import Scan

_SAME_CENTER = 0.15  # bins
_CONTRADICTED_CENTER = 1.5  # bins
_CERTAIN = 0.25  # bins
_SHARP = 1.2  # times the misfit, a coarse bin away


@dataclass(frozen=True)
class StatedCenter:
    """Both are None where the centre is left to the data."""

    bin: float | None = None
    source: str | None = None


def stated_center(
    option: float | str | None, recorded: float | None, convention: str | None, bins: int
) -> StatedCenter:
    given = None
    if isinstance(option, float):
        if not -0.5 <= option <= bins - 0.5:
            raise InputError(f"--center {option:g} is off the detector; give a bin from 0 to {bins - 1}")
        given = StatedCenter(option, "--center")
    elif option == "auto":
        given = StatedCenter()
    from_file = None
    if recorded is not None:
        from_file = StatedCenter(recorded, "the file")
    elif convention:
        from_file = StatedCenter(convention_named(convention).center(bins), f"the {convention} convention")
    return stated(given, from_file) or StatedCenter()


def _from_moments(typical: Array, geometry: Geometry, edges: Edges) -> CenterEstimate | None:
    """For a short scan, which has hardly any opposite rays."""
    is_cut = not edges.hold_the_object
    trial = Trial(typical[None] - (edges.air or 0.0), geometry, is_cut, edges.noise).binned().centred().centred()
    misfit = trial.misfit
    beside = replace(trial, geometry=trial.geometry.changed(center=trial.geometry.center + 1)).misfit
    if misfit is None or beside is None or beside.smooth <= misfit.smooth:
        return None
    rise = (beside.smooth**2 - misfit.smooth**2) ** 0.5
    uncertainty = trial.binning * misfit.smooth / rise / misfit.freedom**0.5
    # Only whole parallel views have exact moments, so that their misfit is noise and averages out.
    is_exact = geometry.rays_are_parallel and not is_cut
    if beside.smooth < _SHARP * misfit.smooth and not (is_exact and uncertainty < _CERTAIN):
        return None
    return CenterEstimate(trial.center, uncertainty, "how well the views agree")


def _search(typical: Array, scan: Scan, edges: Edges, lit: slice, is_moved: bool) -> CenterEstimate | None:
    geometry = scan.geometry.plane.with_bins(lit)
    found = search_center(typical, geometry, edges)
    is_tilt_series = geometry.rays_are_parallel and len(scan.detector.rows) > 1 and edges.hold_the_object
    if found is None and (is_moved or is_tilt_series or not scan.geometry.is_planar):
        found = _from_moments(typical, geometry, edges)
    return found and replace(found, center=found.center + lit.start)


def _guess_center(middle: float, found: CenterEstimate | None, binning: int) -> Finding[float]:
    named = f"the detector's middle, bin {unbinned_index(middle, binning):g}"
    if found is None:
        return Finding(middle, doubts=(f"These views cannot show the centre, so {named}, is kept; set --center",))
    if abs(found.center - middle) <= max(_SAME_CENTER, 2.5 * found.uncertainty):
        return Finding(middle, f"The centre is {named}, confirmed by {found.evidence}", "--center")
    doubts: tuple[str, ...] = ()
    if found.uncertainty > 0.3:
        spread = 2 * found.uncertainty * binning
        doubts = (f"The centre is uncertain by {spread:.1f} bins or more; set --center if you know it",)
    center = round(found.center, 2)
    evidence = f"The centre is bin {unbinned_index(center, binning):.2f}, found from {found.evidence}"
    return Finding(center, evidence, "--center", doubts)


def find_center(typical: Array, scan: Scan, edges: Edges, lit: slice, is_moved: bool) -> Finding[float]:
    """A centre that was given is only checked against the data. ``typical`` has the ``lit`` bins only.

    The words count in the file's own bins, as ``--center`` does.
    """
    geometry = scan.geometry.plane
    if scan.center_source is None:
        return _guess_center(geometry.center, _search(typical, scan, edges, lit, is_moved), scan.binning)
    given = unbinned_index(geometry.center, scan.binning)
    found = None if scan.simulation else _search(typical, scan, edges, lit, is_moved)
    doubts: tuple[str, ...] = ()
    if found and abs(found.center - geometry.center) > max(_CONTRADICTED_CENTER, 6 * found.uncertainty):
        shown = unbinned_index(found.center, scan.binning)
        doubts = (f"The data put the centre at bin {shown:.2f}, not {given:g}; try --center auto",)
    return Finding(geometry.center, f"The centre is bin {given:g}, from {scan.center_source}", doubts=doubts)
