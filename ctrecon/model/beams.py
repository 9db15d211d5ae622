"""The table of geometries."""

from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from ctrecon.model.errors import refusal
from ctrecon.model.fan_beam import FanBeam
from ctrecon.model.geometry import Geometry
from ctrecon.model.parallel_beam import ParallelBeam

BEAMS: tuple[type[Geometry], ...] = (
    ParallelBeam,
    FanBeam,
)

# Each is an option of that name, and a fact that a file may state.
LENGTHS = ("bin_width", *dict.fromkeys(name for beam in BEAMS for name in beam.distances))


def make_geometry(angles_deg: ArrayLike, bins: int, lengths: Mapping[str, float | None]) -> Geometry:
    """The geometry that has just the distances that are known."""
    known = {name: length for name, length in lengths.items() if length}
    for beam in BEAMS:
        if set(beam.distances) == known.keys() - {"bin_width"}:
            build: Callable[..., Geometry] = beam
            return build(angles_deg, bins, **known)
    raise refusal("a fan beam needs both {source_distance} and {detector_distance}; give the other too")
