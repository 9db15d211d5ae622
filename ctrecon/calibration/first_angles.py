"""The arc of evenly spaced views at the first look: as given, or as the views that repeat or mirror others propose."""

from dataclasses import dataclass, replace

import numpy as np

from ctrecon.calibration.judge import Judge
from ctrecon.calibration.misfit import CLEAR
from ctrecon.calibration.views import mirror_match, mismatch
from ctrecon.estimates.edges import is_near_an_end
from ctrecon.estimates.sample import Sample
from ctrecon.model.angles import RADIANS_UP_TO, even_angles, even_step
from ctrecon.model.arrays import Array
from ctrecon.model.errors import refusal
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message, Setting
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.model.projections import Projections
from ctrecon.model.settings import ScanOptions
from ctrecon.runtime.resampling import gaussian_blur

_FAINT = 5e-4
_ENDPOINT_GAIN = 1.025  # times the misfit; aliasing alone has given up to 1.017


def is_wider(gap: float, other: float) -> bool:
    """Of two mismatches: by more than stripes or aliasing could make it."""
    return gap > CLEAR * other + _FAINT


def _may_end_at_half_a_turn(sinogram: Array) -> bool:
    """Whether parallel views fit better with the last one at 180 degrees. Those of a small body all look alike."""
    sample = Sample(Projections.unweighted(sinogram[:, None], [0]))
    if not sample.sees_whole_views:
        return True
    views, bins = sinogram.shape
    beams = (ParallelBeam(even_angles(views, endpoint=endpoint), bins) for endpoint in (False, True))
    without, with_it = (Judge(sample, beam).coarse_row.centred().smooth_misfit for beam in beams)
    return _ENDPOINT_GAIN * with_it < without


@dataclass(frozen=True, eq=False)
class ArcEvidence:
    """For evenly spaced views in order. Each number is a `mismatch`, and says how unlike two sets of views are."""

    sinogram: Array
    step: float  # neighbouring views, at the two ends
    plain_step: float  # the same, with no shift allowed
    closure: float  # the last view and the first
    shifted_closure: float  # the same, with a shift allowed
    seam: float  # the last view and the first, mirrored
    opposite: float  # views half the scan apart, mirrored
    repeat: float  # the same, not mirrored
    quarter: float  # views a quarter of the scan apart, mirrored

    @property
    def mirrored_halves(self) -> bool:
        return CLEAR * self.opposite < min(self.quarter, 0.5) and self.opposite < CLEAR * self.step + 0.002

    @property
    def full_turn(self) -> bool:
        """A full turn of a parallel beam. Half a turn of an object with a fourfold axis looks so too, but repeats."""
        return self.mirrored_halves and self.repeat > 1.5 * self.opposite + 1e-4

    @property
    def closes_unmirrored(self) -> bool:
        """The last view runs on into the first as it is, and not as its mirror image: a full turn in any beam."""
        return self.closure < CLEAR * self.plain_step and is_wider(self.seam, self.closure)

    def ends_meet(self, full_turn: bool) -> bool:
        """Whether the last view runs on into the first, as it must if the arc is half a turn or a full one."""
        if full_turn and self.closure < 2 * self.plain_step:  # a small object moves by much of its width in a step
            return True
        return (self.closure if full_turn else self.seam) < 10 * self.step + 0.003

    def gaps(self, full_turn: bool) -> tuple[float, float]:
        """From the last view to the first, and between neighbours."""
        return (self.closure, self.plain_step) if full_turn else (self.seam, self.step)

    def repeats_first_view(self, full_turn: bool) -> bool:
        gap, step = self.gaps(full_turn)
        return step > 1e-7 and gap < 0.4 * step and (full_turn or _may_end_at_half_a_turn(self.sinogram))


def _opposite_mismatch(first: Array, second: Array) -> float:
    """About a centre near the detector's end, the little that both see may be level, yet change alike."""
    plain = mirror_match(first, second, 0.45)[1]
    center, of_changes = mirror_match(first - first.mean(axis=0), second - second.mean(axis=0), 0.45)
    return of_changes if plain > 0.5 > of_changes and is_near_an_end(center, first.shape[1]) else plain


def arc_evidence(sinogram: Array) -> ArcEvidence | None:
    views, bins = sinogram.shape
    if views < 8 or bins < 16:
        return None

    def rows(places: Array) -> Array:
        below = np.floor(places).astype(int)
        above = np.ceil(places).astype(int)
        return gaussian_blur((sinogram[below] + sinogram[above]) / 2, max(1.5, bins / 200))

    starts = np.unique(np.linspace(0, views // 2 - 1, 6).astype(int))
    first = rows(starts)
    ends = rows(np.array([0, 1, views - 2, views - 1]))[:, None]
    halves = [rows(starts + apart) for apart in (views / 2, (views - 1) / 2)]  # without and with a repeated last view
    return ArcEvidence(
        sinogram,
        step=min(mirror_match(ends[a], ends[b][:, ::-1], 0.1)[1] for a, b in ((0, 1), (2, 3))),
        plain_step=min(mismatch(ends[0], ends[1]), mismatch(ends[2], ends[3])),
        closure=mismatch(ends[0], ends[3]),
        shifted_closure=mirror_match(ends[0], ends[3][:, ::-1], 0.1)[1],
        seam=mirror_match(ends[0], ends[3])[1],
        opposite=min(_opposite_mismatch(first, half) for half in halves),
        repeat=min(mirror_match(first, half[:, ::-1], 0.02)[1] for half in halves),
        quarter=mirror_match(first, rows(starts + views // 4), 0.45)[1],
    )


def _given_arc(arc: float, unit: str | None) -> Finding[float]:
    if unit == "degrees" or abs(arc) > RADIANS_UP_TO:
        return Finding(arc)
    if not np.isclose(abs(arc), [np.pi, 2 * np.pi], rtol=0.01).any():
        raise refusal(
            "{}, which looks like radians; give degrees, or add {angle_unit}",
            Setting("arc", arc, is_at_fault=True),
            angle_unit="degrees",
        )
    degrees = 180.0 * round(arc / np.pi)
    return Finding(degrees, doubts=(Message("{arc} looks like radians and is read as {:g} degrees", degrees, arc=arc),))


def _guess_arc(beam: Geometry, evidence: ArcEvidence | None) -> Finding[float]:
    arc = beam.period
    reason = "the file has no angles"
    if evidence and beam.rays_are_parallel:
        if evidence.full_turn:
            arc = 360.0
            reason = "opposite projections mirror each other"
        elif evidence.closes_unmirrored:
            arc = 360.0
            reason = "the last projection leads on to the first"
    return Finding(
        arc,
        f"The projections are taken to be evenly spaced over {arc:g} degrees, since {reason}",
        Message("To set the angles yourself, give {arc} or {angles}"),
    )


def spaced_angles(
    places: Array, options: ScanOptions, beam: Geometry, usual_endpoint: bool, evidence: ArcEvidence | None
) -> Finding[Array]:
    """For views at these ``places`` among evenly spaced ones, where there is no list. Of ``beam`` the kind matters."""
    arc = _guess_arc(beam, evidence) if options.arc is None else _given_arc(options.arc, options.angle_unit)
    endpoint = usual_endpoint if options.endpoint is None else options.endpoint
    doubts = arc.doubts
    is_free = options.arc is None and options.endpoint is None and not usual_endpoint
    if is_free and evidence and evidence.repeats_first_view(full_turn=arc.value == 360):
        endpoint = True
        repeat = Message(
            "The last projection repeats the first, so it is placed at {:g} degrees; confirm that with {endpoint}",
            arc.value,
            endpoint=True,
        )
        doubts = (*doubts, repeat)
    angles = even_angles(int(places[-1]) + 1, arc.value, options.start or 0.0, endpoint)[places]
    return Finding(angles, arc.evidence, arc.option, doubts)


def checked_endpoint(angles: Finding[Array], parallel: bool, evidence: ArcEvidence | None) -> Finding[Array]:
    """With a doubt added where evenly spaced views seem to reach the end of half a turn or a full one."""
    step = even_step(angles.value) if evidence else None
    if evidence is None or not step:
        return angles
    turn = round(abs(step) * len(angles.value), 3)
    if turn not in (360, 180 * parallel) or not evidence.repeats_first_view(turn == 360):
        return angles
    template = "The last projection seems to repeat the first; if it was taken at {:g} degrees, add {endpoint}"
    return replace(angles, doubts=(*angles.doubts, Message(template, turn, endpoint=True)))
