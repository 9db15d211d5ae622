"""The choices that take trial reconstructions. They are made on the sampled row that shows most of the object."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from ctrecon.corrections.hardening import Hardening
from ctrecon.estimates.threshold import find_threshold
from ctrecon.methods.material import find_material
from ctrecon.model.findings import Notes
from ctrecon.model.messages import Message
from ctrecon.pipeline.blocks import Block, block_about
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.solving import solve

_TRIAL_REACH = 2  # slices on either side of that row, if they are coupled


def _with_hardening(draft: Draft, factor: float, evidence: str) -> Draft:
    """It comes last among the corrections."""
    plan = draft.plan
    if factor:
        plan = plan.with_corrections([*plan.preprocessing.corrections, Hardening(factor)])
    statement = Message("Beam hardening is corrected as y + {:g} y^2, from {} ({beam_hardening})", factor, evidence)
    return replace(draft, plan=plan, notes=draft.notes + Notes([statement]))


def with_material(draft: Draft) -> Draft:
    """Fill in the upper bound, and the beam hardening if that is ``auto``."""
    solver = draft.plan.solver
    if isinstance(solver.upper_bound, float):
        draft = replace(draft, plan=draft.plan.with_choices(upper_bound=solver.upper_bound))
    plan = draft.plan
    harden = plan.preprocessing.options.beam_hardening == "auto"
    if not harden and solver.upper_bound != "auto":
        return draft
    best = range(draft.best_row, draft.best_row + 1)
    row, _ = plan.preprocessing.apply(draft.readings_for(best), best, plan.conditions)
    found = find_material(plan.conditions, row, harden, solver.directional)
    if found.value is None:
        return replace(draft, notes=draft.notes.with_findings(found))
    if harden:
        draft = _with_hardening(draft, found.value.hardening, found.evidence)
    if solver.upper_bound != "auto":
        return draft
    attenuation = found.value.attenuation
    statement = Message("The material's attenuation is {:g}, from {} ({upper_bound})", attenuation, found.evidence)
    return replace(draft, plan=draft.plan.with_choices(upper_bound=attenuation), notes=draft.notes + Notes([statement]))


def _trial_block(draft: Draft) -> Block:
    reach = _TRIAL_REACH if draft.plan.is_coupled else 0
    return block_about(draft.best_row, range(max(draft.best_row - reach, 0), draft.best_row + reach + 1), draft)


def _shared_threshold(draft: Draft, trial: Callable[[], Block]) -> float | None:
    """One for all slices, so that an empty one stays empty."""
    plan = draft.plan
    if not plan.solver.segment:
        return None
    if plan.solver.two_level and plan.choices.upper_bound:
        return plan.choices.upper_bound / 2
    if len(draft.rows) == 1 and not plan.is_coupled:
        return None
    volume = solve(plan.method, trial().conditions, trial().projections).image
    return find_threshold(plan.crop(volume[len(volume) // 2]))


def tune(draft: Draft) -> Draft:
    draft = with_material(draft)
    trial = cache(partial(_trial_block, draft))
    method = draft.plan.method
    if method.needs_tuning(draft.plan.is_coupled):
        tuning = method.tune(trial().conditions, trial().projections)
        draft = replace(
            draft, plan=draft.plan.with_choices(tuning=tuning.value), notes=draft.notes.with_findings(tuning)
        )
    return replace(draft, plan=draft.plan.with_choices(threshold=_shared_threshold(draft, trial)))
