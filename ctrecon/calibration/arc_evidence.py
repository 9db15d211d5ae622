"""What a sinogram shows of its own arc: which views repeat or mirror which others."""

from dataclasses import dataclass

import numpy as np

from ctrecon.calibration.judge import Judge
from ctrecon.calibration.mirror import mirror_match, mismatch
from ctrecon.estimates.edges import is_near_an_end
from ctrecon.estimates.sample import Sample
from ctrecon.model.angles import even_angles
from ctrecon.model.arrays import Array
from ctrecon.model.parallel_beam import ParallelBeam
from ctrecon.model.projections import Projections
from ctrecon.runtime.resampling import gaussian_blur

CLEAR = 3.0  # one measure must be this many times another to count as evidence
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
        seam=mirror_match(ends[0], ends[3])[1],
        opposite=min(_opposite_mismatch(first, half) for half in halves),
        repeat=min(mirror_match(first, half[:, ::-1], 0.02)[1] for half in halves),
        quarter=mirror_match(first, rows(starts + views // 4), 0.45)[1],
    )
