"""Calibration by reprojection, for rays that cross the slices: when it runs, what it may change, and what it names."""

from dataclasses import dataclass, field, replace

import numpy as np

from ctrecon.calibration.misalignments import MISALIGNMENTS, Misalignment, misaligned, turning_backwards
from ctrecon.calibration.orbit_fit import Trial, fit_orbit
from ctrecon.calibration.orbit_starts import as_a_helix, is_clearly_better
from ctrecon.calibration.reprojection import BinnedScan, Reprojection, energy_of
from ctrecon.corrections.inspection import Inspection
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.messages import Message
from ctrecon.model.vector_beam import as_vectors
from ctrecon.pipeline.fit_wording import NOT_SQUARE_TO_THE_BEAM, described, doubt_about, fitted_values
from ctrecon.reading.scan import Scan

_FEWEST_VIEWS = 24
_STILL_A_CIRCLE = {"center", "center_row", "arc"}
_FIXED_BY_VECTORS = ("center_row", "arc", "distance", "helix")
_SEVERAL_TURNS = 1.4
_STEADY = 0.5  # of the whole scan's misfit is left in its first turn
_CENTER_WITHIN = 0.05  # binned pixels
_HARMFUL_SHIFT = 0.3  # bins


@dataclass(frozen=True, eq=False)
class GeometryFit:
    geometry: Geometry
    notes: Notes = field(default_factory=Notes)
    values: dict[str, float] = field(default_factory=dict)  # what was fitted, by name
    is_changed: bool = False
    unfitted_cause: str | None = None  # a warning that names why the geometry does not fit

    @property
    def found_the_cause(self) -> bool:
        """Then other guesses at it are symptoms."""
        return self.is_changed or self.unfitted_cause is not None


def _stated(inspection: Inspection) -> set[str]:
    """The misalignments that an option rules out."""
    options = inspection.scan.inputs.options
    is_given = {
        "center": isinstance(options.center, float),
        "center_row": options.center_row is not None,
        "tilt": isinstance(inspection.options.tilt, float),
        "laminography": options.laminography is not None,
        "arc": options.arc is not None,
        "distance": options.source_distance is not None or options.detector_distance is not None,
        "helix": options.vectors is None,  # a helix that was not stated needs a volume of another shape
    }
    return {name for name, holds in is_given.items() if holds}


def _kinds(scan: Scan) -> list[Misalignment]:
    is_free = scan.inputs.options.vectors is not None
    left_out = set(_FIXED_BY_VECTORS if is_free else ("arc",) if scan.claims.listed_angles is not None else ())
    has_a_source = not scan.geometry.rays_are_parallel
    return [kind for kind in MISALIGNMENTS if kind.name not in left_out and (has_a_source or not kind.needs_a_source)]


def _fitted_geometry(stated: Geometry, trial: Trial, is_reversed: bool) -> Geometry:
    """A circle if it still is one, since its kernels are quicker."""
    amounts = {name: float(amount[0]) for name, amount in trial.amounts.items()}
    if not (stated.is_circular and amounts.keys() <= _STILL_A_CIRCLE):
        return misaligned(trial.beam, trial.amounts)
    angles = 2 * stated.angles_deg[0] - stated.angles_deg if is_reversed else stated.angles_deg
    return stated.changed(
        center=round(stated.center + amounts.get("center", 0.0), 2),
        center_row=round((stated.center_row or 0.0) + amounts.get("center_row", 0.0), 2),
        angles_deg=angles + amounts.get("arc", 0.0) * np.linspace(0, 1, stated.views),
    )


def _changed_object(inspection: Inspection, misfit: float) -> list[str]:
    geometry = inspection.judge.geometry
    turns = float(np.ptp(geometry.angles_deg)) / 360
    if not geometry.is_circular or turns < _SEVERAL_TURNS:
        return []
    first = BinnedScan.of(inspection.judge, 1 / turns)
    if first.misfit(_energy_under(first, geometry)) > _STEADY * misfit:
        return []
    template = "The object changed during the scan: one turn fits a volume, and all {} do not; add {time_steps}"
    return [Message(template, max(round(turns), 2), time_steps=max(round(turns), 2))]


def _energy_under(binned: BinnedScan, geometry: Geometry) -> float:
    return energy_of(Reprojection(binned, geometry.with_views(binned.views)).residual(binned.frames))


def _unsure_center(scan: Scan, binning: int | None) -> list[str]:
    """Off the circle nothing else finds it. ``binning`` is that of the fit, if there was one."""
    if scan.geometry.is_circular or scan.claims.center_source:
        return []
    if binning is None:
        return [Message("The centre was not sought, and is taken as the detector's middle; set {center} if it is not")]
    within = _CENTER_WITHIN * binning
    if within <= _HARMFUL_SHIFT:
        return []
    return [
        Message("The centre is known only to about {:.1f} bins; check a slice, and set {center}", within * scan.binning)
    ]


def _other_ways(scan: Scan, trial: Trial) -> list[tuple[Trial, bool]]:
    """What a sign leaves open; each with whether it turns backwards."""
    beams = [(trial.beam, False)]
    if scan.claims.hints.climb:
        beams.append((misaligned(trial.beam, {"laminography": np.array([-2 * scan.claims.climb])}), False))
    if not (scan.geometry.rays_are_parallel or scan.inputs.options.vectors is not None):
        beams += [(turning_backwards(beam), True) for beam, _ in beams]
    return [(Trial(trial.scan, beam, {}), is_reversed) for beam, is_reversed in beams[1:]]


def _fit(inspection: Inspection, binned: BinnedScan) -> GeometryFit:
    scan = inspection.scan
    stated = inspection.judge.geometry
    given = Trial(binned, as_vectors(stated, inspection.judge.rows, scan.pixels.height), {})
    start, is_reversed = min(_other_ways(scan, given), key=lambda way: way[0].energy, default=(given, False))
    if not is_clearly_better(start, given):
        start, is_reversed = given, False
    if (
        is_reversed
        and not scan.claims.hints.sense
        and (scan.claims.listed_angles is not None or scan.inputs.options.arc)
    ):
        doubt = Message(
            "One volume explains the frames better with the rotation reversed; negate {arc} or the {angles}"
        )
        return GeometryFit(stated, unfitted_cause=doubt)

    fit = fit_orbit(as_a_helix(start) if stated.is_circular else start, _kinds(scan))
    best = fit.trial if is_clearly_better(fit.trial, start) else start
    misfit = binned.misfit(best.energy)
    changed = [] if binned.explains(best.energy) else _changed_object(inspection, misfit)
    if changed:
        return GeometryFit(stated, unfitted_cause=changed[0])
    if best is given:
        return GeometryFit(stated)

    if "pitch" in best.amounts:  # in coarse frames it trades against the yaw and a taper of the object
        return GeometryFit(stated, unfitted_cause=NOT_SQUARE_TO_THE_BEAM)
    geometry = _fitted_geometry(stated, best, is_reversed)
    values = fitted_values(scan, stated, best.amounts)
    ruled_out = _stated(inspection) if geometry.is_circular or not scan.time_steps else set(best.amounts)
    doubted = [name for name in best.amounts if name in ruled_out]
    if doubted:
        worst = max(doubted, key=lambda name: fit.gains.get(name, 0.0))
        return GeometryFit(stated, unfitted_cause=doubt_about(worst, values, stated))
    before = binned.misfit(given.energy)
    ways = ["a rotation that runs backwards"] if is_reversed else []
    if np.sign(start.beam.rays.central[0, 2]) != np.sign(given.beam.rays.central[0, 2]) and scan.claims.hints.climb:
        ways.append("an axis that leans the other way")
    statements = described(values, fit, ways, before, misfit)
    return GeometryFit(geometry, Notes(statements), values, is_changed=True)


def fit_geometry(inspection: Inspection) -> GeometryFit:
    scan = inspection.scan
    option = inspection.options.calibrate
    stated = inspection.calibration.geometry
    is_asked = inspection.options.allows(option) and not (scan.simulation and option is None)
    sample = inspection.sample
    can_fit = inspection.judge.fits_a_volume and sample.can_show_faults and sample.shows_an_object
    if not (is_asked and can_fit and len(sample.measured_views) >= _FEWEST_VIEWS):
        doubts = _unsure_center(scan, None)
        if option:
            doubts.append(
                Message(
                    "{calibrate} needs a cone or another orbit, with an object in 24 views of 16 rows or more",
                    calibrate=True,
                )
            )
        if scan.claims.hints.climb:
            doubts.append(
                Message("The sign of the axis's lean is unconfirmed; if the image is blurred, negate {laminography}")
            )
        return GeometryFit(stated, Notes(warnings=doubts))
    binned = BinnedScan.of(inspection.judge)
    is_explained = not option and binned.explains(_energy_under(binned, stated))
    fit = GeometryFit(stated) if is_explained else _fit(inspection, binned)
    return replace(fit, notes=fit.notes + Notes(warnings=_unsure_center(scan, binned.binning)))
