"""The angles of a scan's views. The question is kept, so that it can be put again once the data are corrected."""

from dataclasses import dataclass, field, replace

import numpy as np

from ctrecon.calibration.first_angles import arc_evidence, checked_endpoint, spaced_angles
from ctrecon.calibration.jumps import places_of_files
from ctrecon.calibration.sense import Standing, by_opposite_rays, find_sense, sense_proposals
from ctrecon.formats.conventions import convention_named
from ctrecon.formats.recording import Hints
from ctrecon.model.angles import is_full_turn
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding, Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message
from ctrecon.model.settings import ScanOptions
from ctrecon.reading.angles import find_order


@dataclass(frozen=True, eq=False)
class AngleQuestion:
    options: ScanOptions
    listed: Finding[Array] | None
    hints: Hints = field(default_factory=Hints)
    numbers: Array | None = None  # of the views' files, from 0, if some are skipped

    @property
    def standing(self) -> Standing:
        if self.hints.sense:
            return Standing.OPEN
        return Standing.ASSUMED if self.options.angles is None and self.options.arc is None else Standing.STATED

    def answer(self, beam: Geometry, sinogram: Array) -> tuple[Array, Notes]:
        """The angles in degrees. ``sinogram`` has every view, and may lack the detector's ends."""
        convention = convention_named(self.options.convention)
        evidence = arc_evidence(sinogram)
        places = places_of_files(self.numbers, sinogram)
        angles = self.listed or spaced_angles(places.value, self.options, beam, convention.endpoint, evidence)
        if self.hints.order:
            angles = find_order(angles, sinogram)
        if self.listed is None:
            angles = checked_endpoint(angles, beam.rays_are_parallel, evidence)
        geometry = beam.plane.changed(angles_deg=convention.angles(angles.value), bins=sinogram.shape[1], center=None)
        proposals = sense_proposals(geometry, self.standing)
        if self.hints.sense and not is_full_turn(geometry.angles_deg):  # too few opposite rays to tell by
            proposals = proposals[:1]
        sense = find_sense(proposals, by_opposite_rays(sinogram), self.standing, "opposite rays agree better")
        return sense.value.angles_deg, Notes().with_findings(angles, places, sense)


def _starts_anew(sinogram: Array, length: int) -> bool:
    """Whether each run's first view is more like that of the run before than like that run's last."""
    firsts = sinogram[::length]
    lasts = sinogram[length - 1 :: length][: len(firsts) - 1]
    return bool(np.nansum((firsts[1:] - firsts[:-1]) ** 2) < np.nansum((firsts[1:] - lasts) ** 2))


def angles_of_a_series(question: AngleQuestion, beam: Geometry, sinogram: Array, length: int) -> tuple[Array, Notes]:
    """The object changes, so the question is put to the first run alone, which has ``length`` views."""
    options = question.options
    convention = convention_named(options.convention)
    if question.listed or options.arc is not None:
        stated = question.listed or spaced_angles(np.arange(len(sinogram)), options, beam, convention.endpoint, None)
        of_one = replace(
            question, listed=replace(stated, value=stated.value[:length]), hints=Hints(question.hints.sense)
        )
        first, notes = of_one.answer(beam, sinogram[:length])
        angles = convention.angles(stated.value)
        return (angles if first @ angles[:length] >= 0 else -angles), notes

    first, notes = question.answer(beam, sinogram[:length])
    turn = 180.0 * round((first[-1] - first[0]) * length / (length - 1) / 180)
    is_reset = turn % 360 and _starts_anew(sinogram, length)
    way = (
        "the stage goes back to its start before each" if is_reset else "the stage keeps turning from each to the next"
    )
    statement = Message("That arc is one time step's, and {}; {arc} would be that of all together", way)
    runs, places = np.divmod(np.arange(len(sinogram)), length)
    return first[places] + runs * (0.0 if is_reset else turn), notes + Notes([statement])
