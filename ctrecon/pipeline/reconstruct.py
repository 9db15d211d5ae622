"""`reconstruct`: a scan goes in, an image comes out."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.errors import refusal, warn
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Region
from ctrecon.model.keywords import ReconstructKeywords
from ctrecon.model.settings import SolverOptions
from ctrecon.pipeline.cost import Estimate, announce, estimate_in_memory, is_read_at_once
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.fit_summary import pooled_figures
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import draft_plan
from ctrecon.pipeline.regions import truth_of
from ctrecon.pipeline.request import Request, parse_request, within_limits
from ctrecon.pipeline.slab_jobs import SliceSource
from ctrecon.pipeline.slabs import solve_slabs, with_slabs
from ctrecon.pipeline.solving import Solved
from ctrecon.pipeline.streaming import with_smooth_part
from ctrecon.pipeline.time_series import TimeSeries, warnings_of_steps
from ctrecon.pipeline.tuning import tune
from ctrecon.pipeline.volume.result import doubtful_slices
from ctrecon.pipeline.writing.delivery import Delivery, SolvedSlices, save_settings
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import Source
from ctrecon.runtime.engines import InProcess
from ctrecon.runtime.memory import require_memory
from ctrecon.runtime.text import brief
from ctrecon.runtime.threads import thread_count
from ctrecon.simulate.truth import relative_error
from ctrecon.solvers.driver import Keeper, Observer
from ctrecon.solvers.primal_dual import Prior
from ctrecon.solvers.stopping import Step

_OF_A_FILE = ("format", "version", "complete", "shape")


class _LeftOut(float):
    """A default that can be told from the same number given, which would overrule the settings."""


_USUAL_P = _LeftOut(SolverOptions.p)


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Solved):
    """What `reconstruct` returns.

    For a stack, the residual and the noise are pooled over the slices that hold the object. The iterations, the stop
    and the history are those of the slowest of these slices.

    Attributes
    ----------
    image : ndarray, shape (size, size) or (slices, size, size)
        Attenuation per ``unit``, with row 0 at the top; or what ``water``, ``bits`` and ``flip`` make of that. With
        ``time_steps``, time is a further axis before these.
    iterations : int
    stop : Stop
    residual, noise : float
        Both relative to the norm of the data.
    history : History
    assumed, warnings : list of str
        What was assumed and on what evidence, and each reason to doubt the image.
    center : float
        The centre of rotation, as a zero-based detector bin, before any binning.
    pixel_size : float
        In ``unit``.
    unit : str or None
        The unit of length; None if lengths are in detector bins.
    error : float or None
        Relative to the truth, if one was given.
    seconds : float

    Examples
    --------
    >>> import ctrecon
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(60), bins=96)
    >>> result = ctrecon.reconstruct(ctrecon.load_phantom().sinogram(geometry), geometry)
    >>> result.center, result.report()["size"]
    (47.5, 96)
    """

    seconds: float
    plan: Plan
    unit: str | None
    assumed: list[str]
    error: float | None = None
    estimate: Estimate | None = None
    record: dict[str, Any] = field(default_factory=dict)  # what an output would store

    def __repr__(self) -> str:
        return brief(self, self.plan.method.label, *self._facts())

    @property
    def center(self) -> float:
        return self.plan.center

    @property
    def pixel_size(self) -> float:
        return self.plan.grid.pixel_size

    def report(self) -> dict[str, Any]:
        """The settings and the figures as plain values, as ``--json`` prints them."""
        estimate = {"estimate": asdict(self.estimate)} if self.estimate else {}
        return slice_report(self.record) | estimate | {"seconds": self.seconds, "warnings": self.warnings}

    def recorded_by(self, delivery: Delivery) -> "Reconstruction":
        figures = {name: getattr(self, name) for name in ("iterations", "stop", "residual", "noise", "error")}
        record = delivery.record(figures, Notes(self.assumed, self.warnings))
        return replace(self, record=record, assumed=record["assumed"], warnings=record["warnings"])


def slice_report(record: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name not in _OF_A_FILE}


def _pooled(parts: list[Solved]) -> Solved:
    figures = pooled_figures([part.as_keywords() for part in parts])
    if figures["residual"] is None:
        figures["residual"] = math.nan
    return Solved(**figures)


class _MemoryStore:
    survives_failures: ClassVar[bool] = False

    def __init__(self, count: int, region: Region) -> None:
        self._volume = np.empty((count, *region.shape), np.float32)
        self._solved: dict[int, Solved] = {}

    def require_reachable(self) -> None:
        """The slabs are solved in this process."""

    def keep(self, index: int, solved: Solved, source: SliceSource) -> None:
        self._volume[index] = solved.image
        self._solved[index] = solved if len(self._volume) == 1 else replace(solved, image=self._volume)

    def keeper(self, name: str) -> Keeper:
        return Keeper()

    def outcome(self) -> Solved:
        if len(self._volume) == 1:
            return self._solved[0]
        in_order = dict(sorted(self._solved.items()))
        warnings = doubtful_slices({index: solved.as_keywords() for index, solved in in_order.items()})
        return replace(_pooled(list(in_order.values())), warnings=warnings)


def _solve_in_memory(draft: Draft, observer: Observer) -> tuple[Solved, Plan]:
    slices = draft.scan.slices
    readings = draft.readings_for(slices)
    volume_bytes = 4 * len(slices) * math.prod(draft.plan.region.shape)
    if is_read_at_once(readings, draft.plan):
        readings = readings.loaded()
    plan = with_smooth_part(draft.plan, draft.scan.detector, slices)
    engine = InProcess(thread_count(), reserved=volume_bytes)
    if plan.is_coupled:
        plan = with_slabs(plan, slices, engine.memory())
    store = _MemoryStore(len(slices), plan.region)
    solve_slabs(readings, slices, range(len(slices)), plan, store, engine, observer)
    return store.outcome(), plan


def _reconstruction(solved: Solved, plan: Plan, scan: Scan, notes: Notes, started: float) -> Reconstruction:
    notes = notes + scan.inputs.change_notes() + Notes(warnings=solved.warnings)
    return Reconstruction(
        **replace(solved, warnings=notes.warnings).as_keywords(),
        seconds=time.perf_counter() - started,
        plan=plan,
        unit=scan.unit,
        assumed=notes.assumed,
    )


def _reconstruct_series(scan: Scan, request: Request, observer: Observer, started: float) -> Reconstruction:
    series = TimeSeries.of(scan, request)
    shape = series.count, len(scan.slices), *series.model.plan.region.shape
    require_memory(4 * math.prod(shape), f"a series of {series.count} volumes", "write it with reconstruct_volume")
    volumes = np.empty(shape, np.float32)
    image = volumes if len(scan.slices) > 1 else volumes[:, 0]
    outcomes = []
    for step in range(series.count):
        draft = series.draft_of(step, dict(zip(scan.slices, volumes[step - 1], strict=True)) if step else None)
        solved, plan = _solve_in_memory(draft, observer)
        volumes[step] = solved.image
        outcomes.append(replace(solved, image=image, warnings=draft.notes.warnings + solved.warnings))
    whole = replace(_pooled(outcomes), warnings=warnings_of_steps([each.warnings for each in outcomes]))
    return _reconstruction(whole, replace(plan, start=None), scan, Notes(series.model.notes.assumed), started)


def reconstruct_scan(
    scan: Scan,
    request: Request,
    truth: str | Path | ArrayLike | None,
    on_step: Callable[[Step], None] | None,
    started: float,
) -> Reconstruction:
    """In attenuation, and without a record."""
    if truth is not None and (len(scan.slices) > 1 or scan.time_steps):
        raise refusal("a ground truth applies to one slice at one time; choose it with {slices} and {views}")
    if scan.time_steps:
        return _reconstruct_series(scan, request, Observer(on_step=on_step), started)
    draft = draft_plan(scan.remembered(), request)
    known = None if truth is None else truth_of(scan, draft.plan, truth)
    estimate = estimate_in_memory(draft, started)
    announce(estimate, draft)
    draft = tune(draft)
    solved, plan = _solve_in_memory(draft, Observer(known, on_step))
    error = None if known is None else relative_error(solved.image, known)
    return replace(_reconstruction(solved, plan, scan, draft.notes, started), estimate=estimate, error=error)


def reconstruct(
    sinogram: Source,
    geometry: Geometry | None = None,
    p: float | None = _USUAL_P,
    method: str | None = None,
    noise: float | str | None = None,
    *,
    prior: Prior | None = None,
    x0: ArrayLike | None = None,
    truth: str | Path | ArrayLike | None = None,
    on_step: Callable[[Step], None] | None = None,
    **options: Unpack[ReconstructKeywords],
) -> Reconstruction:
    """Reconstruct a slice, or a stack as a volume in memory.

    Parameters
    ----------
    sinogram : array_like, Scan, str or Path
        ``(views, bins)`` or ``(views, slices, bins)``; line integrals or intensities.
    geometry : ParallelBeam, FanBeam or ConeBeam, optional
        Without one, what the file does not say is found from the data: a parallel beam, evenly spaced angles, and
        the centre of rotation.
    p : float
        The exponent of the norm on the image, above 1.
    method : str
        "sesop" (the default), "tv", "patches", "fbp" or "fdk", "onepass" for large scans, "landweber", or "auto":
        whichever of "tv" and "patches" does best in cross-validation, at its best regularisation strength.
    noise : float or str, optional
        The norm of the noise relative to the data's, such as 0.01 or "1%". By default it is estimated.
    prior : callable, optional
        A denoiser of your own, in place of a ``method``: ``prior(volume, sigma)`` returns a cleaner volume. The volume
        is ``(slices, rows, columns)``, also for one slice, and may be a part of the whole or wider than it. ``sigma``
        is the standard deviation of the noise to remove, in the same unit. Cross-validation sets the prior's weight.
    x0 : array_like, optional
        The image or volume to start from, in the shape and the unit of the result. FBP takes none.
    truth : array_like, str or Path, optional
        The true image, its file or a phantom's name, for ``error`` and the history.
    on_step : callable, optional
        Called with the figures of each iterate.
    **options
        Those of the command line, with underscores for hyphens: ``size=256`` in pixels, ``center=127.5`` in bins,
        ``arc=360`` in degrees, ``nonnegative=True``, ``preset="single-material"``, ``settings="tuned.toml"``.

    Returns
    -------
    Reconstruction
        In a notebook it shows its image.

    Warns
    -----
    ReconstructionWarning
        For each reason to doubt the image.

    Raises
    ------
    InputError
        If the scan or an option is at fault.

    Examples
    --------
    >>> import ctrecon
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(90), bins=128)
    >>> sinogram = ctrecon.add_noise(ctrecon.load_phantom().sinogram(geometry), 0.01)
    >>> result = ctrecon.reconstruct(sinogram, geometry, p=1.2, truth="shepp-logan")
    >>> result.image.shape, result.error < 0.15
    ((128, 128), True)
    """
    started = time.perf_counter()
    request = parse_request({**options, "p": None if p is _USUAL_P else p, "method": method, "noise": noise}, prior, x0)
    with within_limits(request):
        scan, request = open_scan(sinogram, geometry, request)
        result = reconstruct_scan(scan, request, truth, on_step, started)
    delivery = Delivery(scan, result.plan, request, SolvedSlices.of_array(result.image))
    result = replace(result.recorded_by(delivery), image=delivery.in_memory(result.image))
    save_settings(result.record, request)
    warn(result.warnings)
    return result
