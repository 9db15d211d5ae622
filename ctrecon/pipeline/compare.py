"""`compare`: several settings on one slice, scored by the views that each was not given."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ctrecon.methods.holdout import FEWEST_VIEWS, HeldOut, Score, can_hold_out
from ctrecon.methods.table import BASELINE, method_for, method_named
from ctrecon.model.arrays import Array
from ctrecon.model.errors import InputError, warn
from ctrecon.model.findings import Notes
from ctrecon.model.geometry import Geometry
from ctrecon.model.keywords import CompareKeywords
from ctrecon.model.messages import Message
from ctrecon.model.settings import TRIAL_OPTIONS, ScanOptions, given_options
from ctrecon.pipeline.blocks import Block, block_about
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.opening import open_scan
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import draft_plan
from ctrecon.pipeline.regions import truth_of
from ctrecon.pipeline.request import Request, options_for, parse_request, within_limits
from ctrecon.pipeline.solving import Solved, finished_slice, solve, solve_block
from ctrecon.pipeline.tuning import tune
from ctrecon.projectors.reuse import forget_projector
from ctrecon.reading.scan import Scan
from ctrecon.reading.sources import Source, as_scan
from ctrecon.runtime.text import brief, counted
from ctrecon.simulate.truth import quality
from ctrecon.solvers.driver import Observer

EXPONENTS = (1.1, 1.2, 1.5, 2.0)


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Solved):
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
        The best by cross-validation: it predicts held-out projections best. The ground truth plays no part. None if
        there are too few projections.
    center : float
        The centre of rotation, as a zero-based detector bin.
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


def draw_comparison(target: Path | BytesIO, comparison: Comparison, record_text: str = "") -> None:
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
    plot_comparison(target, comparison.name, compared, comparison.truth, record_text)


def _as_list(values: Any) -> list[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def settings_to_compare(
    methods: Sequence[str], exponents: Sequence[float], strengths: Sequence[float]
) -> list[dict[str, Any]]:
    """Each method with every value of the options that it reads."""
    settings = []
    for name in dict.fromkeys([BASELINE.name, *(method_named(name).name for name in methods)]):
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


def _middle_slice(scan: Scan) -> tuple[Scan, Notes]:
    count = len(scan.slices)
    if count == 1:
        return scan, Notes()
    scan = scan.select(slice(count // 2, count // 2 + 1))
    statement = Message(
        "The comparison is on slice {}, the middle one of {}. To choose another, give {slices}", scan.slices[0], count
    )
    return scan, Notes([statement])


def _held_out_score(plan: Plan, block: Block) -> Score | None:
    if not can_hold_out(plan.geometry):
        return None
    # Every setting is scored with one model, whichever its method prefers.
    split = HeldOut(block.conditions, block.projections, plan.solver.projector)
    return split.score_of_any_method(solve(plan.method, split.conditions, split.projections).image)


def _run_trial(draft: Draft, truth: Array | None, options: dict[str, Any], started: float) -> Trial:
    plan = draft.plan
    index = draft.scan.slices[0]
    block = block_about(index, draft.scan.slices, draft)
    solved = finished_slice(
        solve_block(block, plan, Observer(truth)), block.place(index), block.doubts(index, plan), plan
    )
    return Trial(
        **solved.as_keywords(),
        label=method_for(plan.solver).label,
        options=options,
        seconds=time.perf_counter() - started,
        score=_held_out_score(plan, block),
        quality=None if truth is None else quality(solved.image, truth),
    )


def _baseline_refusal(scan: Scan, baseline: Request) -> str | None:
    try:
        baseline.method.geometry_doubts(scan.geometry)
    except InputError as error:
        return f"{baseline.method.label} is left out: {str(error).partition(';')[0]}"
    return None


def _trial_notes(trial: Trial) -> Notes:
    warnings: list[str] = [Message("{}: {}", trial.label, warning) for warning in trial.warnings]
    if trial.score is None:
        warnings.append(
            f"No setting is named the best, since cross-validation needs at least {FEWEST_VIEWS} projection directions"
        )
    return Notes(warnings=warnings)


def compare_settings(
    source: Source,
    geometry: Geometry | None,
    settings: list[dict[str, Any]],
    options: Mapping[str, Any],
    truth: str | Path | ArrayLike | None,
    on_progress: Callable[[int, int], None] | None,
) -> Comparison:
    options = given_options(options, TRIAL_OPTIONS)
    requests = [parse_request(options_for(options, own) | {"segment": None}) for own in settings]
    trials: list[Trial] = []
    known = None
    with within_limits(requests[0]):
        opened = as_scan(source, geometry, requests[0].scan, requests[0].preparation.corrections)
        chosen, notes = _middle_slice(opened.remembered())
        left_out = _baseline_refusal(chosen, requests[0])
        if left_out and len(settings) > 1:
            notes += Notes([left_out])
            del settings[0], requests[0]
        for own, request in zip(settings, requests, strict=True):
            if on_progress:
                on_progress(len(trials), len(settings))
            started = time.perf_counter()
            scan, request = open_scan(chosen, None, replace(request, scan=ScanOptions(), holds_its_rays=True))
            draft = tune(draft_plan(scan, request))
            if truth is not None and not trials:
                known = truth_of(scan, draft.plan, truth)
            trials.append(_run_trial(draft, known, own, started))
            notes += draft.notes + _trial_notes(trials[-1])
    forget_projector()
    notes += scan.inputs.change_notes()
    return Comparison(scan.name, trials, known, draft.plan.center, notes.assumed, notes.warnings)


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
    """Reconstruct one slice by FBP and by every combination of method, p and strength, and cross-validate each.

    Parameters
    ----------
    sinogram : array_like, Scan, str or Path
        As for `reconstruct`. Of a stack, the middle slice is compared.
    geometry : ParallelBeam, FanBeam or ConeBeam, optional
    p : float or sequence of float
        Exponents of the norm on the image, each above 1.
    methods : str or sequence of str
        The methods to compare with FBP.
    strengths : float or sequence of float
        Regularisation strengths, as factors on the automatic choice.
    truth : array_like, str or Path, optional
        The true image, its file or a phantom's name, for the error, PSNR and SSIM.
    on_progress : callable, optional
        Called with the number of settings that are done, and their total.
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
    settings = settings_to_compare(_as_list(methods), _as_list(p), _as_list(strengths))
    comparison = compare_settings(sinogram, geometry, settings, options, truth, on_progress)
    warn(comparison.warnings)
    return comparison
