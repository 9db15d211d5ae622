"""`compare`: several settings on one slice, scored by the views that each was not given."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.methods.conditions import Conditions
from ctrecon.methods.holdout import FEWEST_VIEWS, HeldOut, Score, can_hold_out
from ctrecon.methods.table import BASELINE, method_for, method_named
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.keywords import CompareKeywords
from ctrecon.model.slab import Sinogram
from ctrecon.model.wording import public, warn, worded
from ctrecon.pipeline.one_slice import solve_one_slice
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import Draft, draft_plan
from ctrecon.pipeline.request import Request, options_for, parse_request
from ctrecon.pipeline.slices import SolvedSlice, solve_slice
from ctrecon.pipeline.tuning import tune
from ctrecon.runtime.text import brief, counted
from ctrecon.runtime.threads import use_threads
from ctrecon.simulate.truth import quality, truth_image
from ctrecon.solvers.driver import Observer
from ctrecon.survey.scan import Scan
from ctrecon.survey.sources import Source, as_scan

EXPONENTS = (1.1, 1.2, 1.5, 2.0)


@dataclass(frozen=True, eq=False, repr=False)
class Trial(SolvedSlice):
    """One setting. ``options`` are the keywords of `reconstruct` that set it apart from the others."""

    label: str
    options: dict[str, Any]
    seconds: float
    score: Score | None  # None if there are too few views to hold any out
    quality: dict[str, float] | None  # error, PSNR and SSIM; None without a truth

    def __repr__(self) -> str:
        return brief(self, self.label, *self._facts())

    def report(self) -> dict[str, Any]:
        return {
            "label": self.label,
            **self.options,
            "iterations": self.iterations,
            "stop": self.stop,
            "seconds": self.seconds,
            "residual": self.residual,
            "noise": self.noise,
            "held_out": self.score.detail if self.score else None,
            "held_out_error": self.score.error if self.score else None,
            **(self.quality or {}),
        }


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    trials : list
        One for each setting, with its ``label``, ``options``, ``image``, ``score`` and, given a truth, ``quality``.
    best : trial or None
        The one that predicts held-out views best. The truth has no say. None if the views are too few to hold any out.
    center : float
        The zero-based bin of the rotation axis.
    assumed, warnings : list of str

    Examples
    --------
    >>> import ctrecon
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(30), bins=96)
    >>> comparison = ctrecon.compare(ctrecon.load_phantom().sinogram(geometry), geometry, [1.2], ["sesop"])
    >>> comparison.best.options
    {'method': 'sesop', 'p': 1.2}
    """

    name: str
    trials: list[Trial]
    truth: Array | None
    center: float
    assumed: list[str]
    warnings: list[str]

    @property
    def best(self) -> Trial | None:
        scores = {trial: trial.score.detail for trial in self.trials if trial.score}
        return min(scores, key=scores.__getitem__, default=None)

    def __repr__(self) -> str:
        best = f"{self.best.label} is the best" if self.best else ""
        settings = counted(len(self.trials), "setting")
        return brief(self, self.name, settings, best, counted(len(self.warnings), "warning"))

    def _repr_png_(self) -> bytes:
        file = BytesIO()
        draw_comparison(file, self)
        return file.getvalue()


def draw_comparison(target: Path | BytesIO, comparison: Comparison) -> None:
    from ctrecon.output.comparison_figure import ComparedImage, plot_comparison

    compared = [
        ComparedImage(
            trial.label,
            trial.image,
            trial.history,
            error=trial.quality["error"] if trial.quality else None,
            held_out=trial.score.detail if trial.score else None,
            is_best=trial is comparison.best,
        )
        for trial in comparison.trials
    ]
    plot_comparison(target, comparison.name, compared, comparison.truth)


def _as_list(values: Any) -> list[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def _settings(methods: Sequence[str], exponents: Sequence[float], strengths: Sequence[float]) -> list[dict[str, Any]]:
    """Each method with every value of the options that it reads."""
    settings = []
    for name in dict.fromkeys([BASELINE.name, *methods]):
        kind = method_named(name)
        own_exponents = list(dict.fromkeys(exponents)) if kind.reads("p") else [None]
        own_strengths = strengths if kind.reads("strength") else [1]
        for p, strength in product(own_exponents, own_strengths):
            setting: dict[str, Any] = {"method": name}
            if p is not None:
                setting["p"] = p
            if strength != 1:
                setting["strength"] = strength
            settings.append(setting)
    return settings


def _middle_slice(scan: Scan) -> Scan:
    count = len(scan.slices)
    if count == 1:
        return scan
    scan = scan.select(slice(count // 2, count // 2 + 1))
    statement = f"Slice {scan.slices[0]}, the middle one of {count}, is compared (--slices)"
    return replace(scan, notes=scan.notes + Notes([statement]))


def _held_out_score(plan: Plan, conditions: Conditions, sinogram: Sinogram) -> Score | None:
    if not can_hold_out(plan.geometry):
        return None
    # Every setting is scored with one model, whichever its method prefers.
    split = HeldOut(conditions, sinogram, plan.solver.projector)
    return split.score_of_any_method(solve_slice(plan.method, split.conditions, split.sinogram).image)


def _run_trial(scan: Scan, draft: Draft, truth: Array | None, options: dict[str, Any], started: float) -> Trial:
    plan = draft.plan
    one = solve_one_slice(scan, draft, Observer(truth))
    seconds = time.perf_counter() - started
    solved = replace(one.solved, image=plan.crop(one.solved.image), warnings=worded(one.solved.warnings))
    return Trial(
        **vars(solved),
        label=method_for(plan.solver).label,
        options=options,
        seconds=seconds,
        score=_held_out_score(plan, one.conditions, one.rays),
        quality=None if truth is None else quality(solved.image, truth),
    )


def _baseline_refusal(scan: Scan, baseline: Request) -> str | None:
    try:
        baseline.method.geometry_doubts(scan.geometry)
    except InputError as error:
        return f"{baseline.method.label} is left out: {str(error).partition(';')[0]}"
    return None


def _trial_notes(trial: Trial) -> Notes:
    warnings = [f"{trial.label}: {warning}" for warning in trial.warnings]
    if trial.score is None:
        warnings.append(
            f"With fewer than {FEWEST_VIEWS} directions none can be held out, so no setting is named the best"
        )
    return Notes(warnings=warnings)


@public
def compare(
    sinogram: Source,
    geometry: Geometry | None = None,
    p: float | Sequence[float] = EXPONENTS,
    methods: str | Sequence[str] = ("sesop", "tv"),
    strengths: float | Sequence[float] = (1.0,),
    *,
    truth: str | Path | ArrayLike | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    **options: Unpack[CompareKeywords],
) -> Comparison:
    """Reconstruct one slice by FBP and by every combination of method, p and strength, and score each.

    Parameters
    ----------
    sinogram : array_like, Scan, str or Path
        As for `reconstruct`. Of a stack, the middle slice is compared.
    geometry : ParallelBeam, FanBeam or ConeBeam, optional
    p : float or sequence of float
        Exponents of the norm on the image, each above 1.
    methods : str or sequence of str
        Those to set beside FBP.
    strengths : float or sequence of float
        Factors on the automatic smoothing.
    truth : array_like, str or Path, optional
        The true image, its file or a phantom's name, for the error, PSNR and SSIM.
    on_progress : callable, optional
        Called with the settings done, and their number.
    **options
        Those of `reconstruct`. They apply to every setting.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import ctrecon
    >>> geometry = ctrecon.ParallelBeam(ctrecon.even_angles(30), bins=96)
    >>> sinogram = ctrecon.add_noise(ctrecon.load_phantom().sinogram(geometry), 0.01)
    >>> [trial.label for trial in ctrecon.compare(sinogram, geometry, p=[1.2, 2]).trials]
    ['FBP', 'p=1.2', 'p=2', 'TV']
    """
    settings = _settings(_as_list(methods), _as_list(p), _as_list(strengths))
    requests = [parse_request(options_for(options, own) | {"segment": None}) for own in settings]
    trials: list[Trial] = []
    notes = Notes()
    known = None
    with use_threads(options.get("threads")):
        scan = as_scan(sinogram, geometry, requests[0].scan, requests[0].preparation.corrections)
        scan = _middle_slice(scan.remembered())
        refusal = _baseline_refusal(scan, requests[0])
        if refusal and len(settings) > 1:
            notes = Notes([refusal])
            del settings[0], requests[0]
        for own, request in zip(settings, requests, strict=True):
            if on_progress:
                on_progress(len(trials), len(settings))
            started = time.perf_counter()
            draft = tune(scan, draft_plan(scan, request))
            if truth is not None and not trials:
                known = truth_image(scan, draft.plan.grid, truth)
            trial = _run_trial(scan, draft, known, own, started)
            trials.append(trial)
            notes += draft.notes + _trial_notes(trial)
    notes = (notes + scan.change_notes()).worded()
    warn(notes.warnings)
    return Comparison(scan.name, trials, known, draft.plan.center, notes.assumed, notes.warnings)
