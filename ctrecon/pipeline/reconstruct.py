"""`reconstruct`: a scan goes in, an image comes out."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.model.errors import InputError
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.grid import Grid
from ctrecon.model.keywords import ReconstructKeywords
from ctrecon.model.wording import public, warn
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import Draft, draft_plan
from ctrecon.pipeline.report import describe
from ctrecon.pipeline.request import parse_request
from ctrecon.pipeline.slab_jobs import SliceSource
from ctrecon.pipeline.slabs import solve_slabs, with_slabs
from ctrecon.pipeline.slices import SolvedSlice
from ctrecon.pipeline.tuning import tune
from ctrecon.pipeline.volume.result import doubtful_slices
from ctrecon.runtime.engines import InProcess
from ctrecon.runtime.memory import memory_for_work, require_memory
from ctrecon.runtime.text import brief
from ctrecon.runtime.threads import thread_count, use_threads
from ctrecon.simulate.truth import relative_error, truth_image
from ctrecon.solvers.driver import Observer
from ctrecon.solvers.stopping import Step
from ctrecon.survey.scan import Scan
from ctrecon.survey.sources import Source, as_scan


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(SolvedSlice):
    """What `reconstruct` returns. For a stack, the figures are those of the slice that took most steps.

    Attributes
    ----------
    image : ndarray, shape (size, size) or (slices, size, size)
        Attenuation per ``unit``, with row 0 at the top.
    iterations : int
    stop : Stop
    residual, noise : float
        Both relative to the norm of the data.
    history : History
    assumed, warnings : list of str
        What was guessed and on what evidence, and what is in doubt.
    center : float
        The zero-based bin of the rotation axis, before any binning.
    pixel_size : float
        In ``unit``.
    unit : str or None
        Of length; None if that is the bin width.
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
        figures = ("iterations", "stop", "residual", "noise", "error", "seconds", "assumed", "warnings")
        return describe(self.plan, self.unit) | {name: getattr(self, name) for name in figures}


class _MemoryStore:
    survives_failures: ClassVar[bool] = False

    def __init__(self, count: int, grid: Grid) -> None:
        self._volume = np.empty((count, *grid.shape), np.float32)
        self._slowest: SolvedSlice | None = None
        self._figures: dict[int, dict[str, Any]] = {}

    def require_reachable(self) -> None:
        """The slabs are solved in this process."""

    def keep(self, index: int, solved: SolvedSlice, source: SliceSource) -> None:
        self._volume[index] = solved.image
        self._figures[index] = {"warnings": solved.warnings}
        if self._slowest is None or solved.iterations > self._slowest.iterations:
            self._slowest = solved

    def outcome(self) -> SolvedSlice:
        assert self._slowest is not None
        if len(self._volume) == 1:
            return self._slowest
        return replace(self._slowest, image=self._volume, warnings=doubtful_slices(self._figures))


def _solve_in_memory(scan: Scan, draft: Draft, observer: Observer) -> SolvedSlice:
    plan = draft.plan
    views, count, bins = scan.shape
    readings = plan.scan_readings(scan)
    if readings.rows == draft.readings.rows and count == 1:
        readings = draft.readings  # that row, already read
    else:
        needed = 4 * count * plan.grid.size**2 + 16 * len(readings.rows) * views * bins
        require_memory(needed, f"a volume of {count} slices", "write it to disk with reconstruct_volume")
        readings = readings.loaded()
    if plan.reach:
        plan = with_slabs(plan, scan.slices, memory_for_work() - 4 * count * plan.grid.size**2)
    store = _MemoryStore(count, plan.grid)
    solve_slabs(readings, scan.slices, range(count), plan, store, InProcess(thread_count()), observer)
    return store.outcome()


@public
def reconstruct(
    sinogram: Source,
    geometry: Geometry | None = None,
    p: float | None = 1.2,
    method: str | None = None,
    noise: float | str | None = None,
    *,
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
        Without one, what the file does not say is found from the data: parallel views, evenly spread, and the centre.
    p : float
        The exponent of the norm on the image, above 1.
    method : str
        "sesop" (the default), "tv", "patches", "fbp", "landweber", or "auto": whichever of "tv" and "patches"
        predicts held-out views best, at its best strength.
    noise : float or str, optional
        The norm of the noise relative to the data's, such as 0.01 or "1%". By default it is estimated.
    truth : array_like, str or Path, optional
        The true image, its file or a phantom's name, for ``error`` and the history.
    on_step : callable, optional
        Called with the figures of each iterate.
    **options
        Those of the command line, with underscores for hyphens: ``size=256`` in pixels, ``center=127.5`` in bins,
        ``arc=360`` in degrees, ``nonnegative=True``, ``preset="single-material"``.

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
    request = parse_request({**options, "p": p, "method": method, "noise": noise})
    with use_threads(request.solver.threads):
        scan = as_scan(sinogram, geometry, request.scan, request.preparation.corrections).remembered()
        if truth is not None and len(scan.slices) > 1:
            raise InputError("a truth belongs to one slice; choose it with --slices")
        draft = tune(scan, draft_plan(scan, request))
        known = None if truth is None else truth_image(scan, draft.plan.grid, truth)
        solved = _solve_in_memory(scan, draft, Observer(known, on_step))
    notes = (draft.notes + scan.change_notes() + Notes(warnings=solved.warnings)).worded()
    warn(notes.warnings)
    solved = replace(solved, warnings=notes.warnings)
    return Reconstruction(
        **vars(solved),
        seconds=time.perf_counter() - started,
        plan=draft.plan,
        unit=scan.unit,
        assumed=notes.assumed,
        error=None if known is None else relative_error(solved.image, known),
    )
