"""On which bin does the rotation axis fall?"""

from dataclasses import dataclass, replace

from ctrecon.formats.conventions import convention_named
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Finding, stated
from ctrecon.model.geometry import Geometry
from ctrecon.survey.center_search import CenterEstimate, search_center
from ctrecon.survey.edges import Edges

_SAME_CENTER = 0.15  # bins
_CONTRADICTED_CENTER = 1.5  # bins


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


def _search(typical: Array, geometry: Geometry, edges: Edges, lit: slice) -> CenterEstimate | None:
    found = search_center(typical, geometry.with_bins(lit), edges)
    return found and replace(found, center=found.center + lit.start)


def _guess_center(middle: float, found: CenterEstimate | None) -> Finding[float]:
    if found is None:
        doubt = f"These views cannot show the centre, so the detector's middle, bin {middle:g}, is kept; set --center"
        return Finding(middle, doubts=(doubt,))
    if abs(found.center - middle) <= max(_SAME_CENTER, 2.5 * found.uncertainty):
        evidence = f"The centre is the detector's middle, bin {middle:g}, confirmed by {found.evidence}"
        return Finding(middle, evidence, "--center")
    doubts: tuple[str, ...] = ()
    if found.uncertainty > 0.3:
        doubts = (f"The centre is uncertain by {2 * found.uncertainty:.1f} bins or more; set --center if you know it",)
    evidence = f"The centre is bin {found.center:.2f}, found from {found.evidence}"
    return Finding(round(found.center, 2), evidence, "--center", doubts)


def find_center(
    typical: Array, geometry: Geometry, edges: Edges, source: str | None, simulated: bool, lit: slice
) -> Finding[float]:
    """``source`` says who gave the geometry's centre, which is then only checked against the data.

    ``typical`` has the ``lit`` bins only.
    """
    if source is None:
        return _guess_center(geometry.center, _search(typical, geometry, edges, lit))
    given = geometry.center
    found = None if simulated else _search(typical, geometry, edges, lit)
    doubts: tuple[str, ...] = ()
    if found and abs(found.center - given) > max(_CONTRADICTED_CENTER, 6 * found.uncertainty):
        doubts = (f"The data put the centre at bin {found.center:.2f}, not {given:g}; try --center auto",)
    return Finding(given, f"The centre is bin {given:g}, from {source}", doubts=doubts)
