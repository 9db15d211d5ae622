"""The choices that take trial reconstructions. They are made on the sampled row that shows most of the object."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from ctrecon.corrections.hardening import Hardening
from ctrecon.methods.direct import DirectMethod
from ctrecon.methods.material import find_material
from ctrecon.methods.threshold import find_threshold
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Notes
from ctrecon.model.messages import Message
from ctrecon.pipeline.blocks import Block
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.solving import solve, solve_streamed
from ctrecon.pipeline.streaming import ConeSlab
from ctrecon.pipeline.trials import trial_block, trial_halves, trial_region, with_local_trial
from ctrecon.projectors.reuse import forget_projector

_KEPT = "the settings"


def _with_hardening(draft: Draft, factor: float, evidence: str) -> Draft:
    """It comes last among the corrections."""
    plan = draft.plan
    if factor:
        plan = plan.with_corrections([*plan.preprocessing.corrections, Hardening(factor)])
    statement = Message(
        "Beam hardening is corrected as y + {:g} y^2, as estimated from {}. To set the factor yourself, give "
        "{beam_hardening}",
        factor,
        evidence,
    )
    return replace(draft, plan=plan, notes=draft.notes + Notes([statement]))


def _with_upper_bound(draft: Draft, attenuation: float, evidence: str) -> Draft:
    statement = Message(
        "The material's attenuation is {:g}, from {}. To set it yourself, give {upper_bound}", attenuation, evidence
    )
    return replace(draft, plan=draft.plan.with_choices(upper_bound=attenuation), notes=draft.notes + Notes([statement]))


def with_material(draft: Draft) -> Draft:
    """Fill in the upper bound, and the beam hardening if that is ``auto``."""
    solver = draft.plan.solver
    if isinstance(solver.upper_bound, float):
        draft = replace(draft, plan=draft.plan.with_choices(upper_bound=solver.upper_bound))
    kept = draft.plan.kept
    # Where the spectrum cannot be fitted, as from a limited arc, a square term is fitted to one row.
    harden = draft.plan.preprocessing.options.beam_hardening == "auto" and draft.calibrated.spectrum is None
    harden &= draft.plan.geometry.is_circular
    bound = solver.upper_bound == "auto"
    if harden and kept.beam_hardening is not None:
        draft = _with_hardening(draft, kept.beam_hardening, _KEPT)
        harden = False
    if bound and kept.upper_bound is not None:
        draft = _with_upper_bound(draft, kept.upper_bound, _KEPT)
        bound = False
    if not (harden or bound):
        return draft
    plan = draft.plan
    best = range(draft.best_row, draft.best_row + 1)
    row, _ = plan.corrected(draft.readings_for(best).around(best, plan.preprocessing.margin), best)
    found = find_material(plan.conditions, row, harden, solver.directional)
    if found.value is None:
        return replace(draft, notes=draft.notes.with_findings(found))
    if harden:
        draft = _with_hardening(draft, found.value.hardening, found.evidence)
    return _with_upper_bound(draft, found.value.attenuation, found.evidence) if bound else draft


def _trial_image(draft: Draft, trial: Callable[[], Block]) -> Array:
    plan = draft.plan
    if plan.streams and plan.is_direct:
        best = range(draft.best_row, draft.best_row + 1)
        slab = ConeSlab(draft.readings_for(best), best, plan)
        return solve_streamed(slab).image[slab.slices.index(draft.best_row)]
    volume = solve(plan.method, trial().conditions, trial().projections).image
    return volume[len(volume) // 2]


def _shared_threshold(draft: Draft, trial: Callable[[], Block]) -> float | None:
    """One for all slices, so that an empty one stays empty."""
    plan = draft.plan
    if not plan.solver.segment:
        return None
    if plan.kept.threshold is not None:
        return plan.kept.threshold
    if plan.solver.two_level and plan.choices.upper_bound:
        return plan.choices.upper_bound / 2
    if len(draft.rows) == 1 and not plan.is_coupled:
        return None
    return find_threshold(plan.crop(_trial_image(draft, trial)))


def tune(draft: Draft) -> Draft:
    if draft.is_tuned:
        return draft
    draft = with_material(draft)
    local_trial = None
    if draft.plan.choices.local:
        draft, local_trial = with_local_trial(draft)

    @cache
    def trial() -> Block:
        return local_trial or trial_block(draft)

    kept = draft.plan.kept
    method = draft.plan.method
    if kept.method:
        method = method.tuned({"chosen": kept.method, "strength_factor": kept.strength_factor or 1.0})
    if method.needs_tuning(draft.plan.is_coupled):
        if isinstance(method, DirectMethod):
            tuning = method.tune_on(*trial_halves(draft, trial_region(draft)))
        else:
            tuning = method.tune(trial().conditions, trial().projections)
        plan = draft.plan.with_choices(tuning=tuning.value)
        draft = replace(draft, plan=plan, notes=draft.notes.with_findings(tuning))
    threshold = _shared_threshold(draft, trial)
    if draft.plan.is_large:
        forget_projector()
    return replace(draft, plan=draft.plan.with_choices(threshold=threshold), is_tuned=True)
