"""The choices that take trial reconstructions. They are made on the fullest of the sampled slices."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from ctrecon.corrections.hardening import Hardening
from ctrecon.methods.conditions import Conditions
from ctrecon.methods.material import find_material
from ctrecon.model.findings import Notes
from ctrecon.model.slab import Sinogram
from ctrecon.pipeline.joint.reading import read_slab_about
from ctrecon.pipeline.plan import Plan
from ctrecon.pipeline.planning import Draft
from ctrecon.pipeline.slices import solve_slice
from ctrecon.survey.scan import Scan
from ctrecon.survey.threshold import find_threshold

_TRIAL_REACH = 2  # slices on either side of the best sampled row


class _Deferred(Sequence[Sinogram]):
    """Samples that are each made only if they are asked for, since that may take a reconstruction."""

    def __init__(self, count: int, make: Callable[[int], Sinogram]) -> None:
        self._count = count
        self._sample = cache(make)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, key: Any) -> Any:
        places = range(self._count)[key]
        return self._sample(places) if isinstance(places, int) else [self._sample(place) for place in places]


def _with_hardening(draft: Draft, factor: float, evidence: str) -> Draft:
    """It comes last among the corrections, so the samples need no other again."""
    hardening = Hardening(factor)
    corrections = draft.plan.choices.corrections
    if factor:
        corrections = (*corrections, hardening)
    statement = f"Beam hardening is corrected as y + {factor:g} y^2, from {evidence} (--beam-hardening)"
    return replace(
        draft,
        plan=draft.plan.with_choices(corrections=corrections),
        samples=[replace(sample, values=hardening.straighten(sample.values)) for sample in draft.samples],
        notes=draft.notes + Notes([statement]),
    )


def _with_material(draft: Draft) -> Draft:
    """Fill in the upper bound, and the beam hardening if that is ``auto``."""
    solver = draft.plan.solver
    if isinstance(solver.upper_bound, float):
        draft = replace(draft, plan=draft.plan.with_choices(upper_bound=solver.upper_bound))
    harden = draft.plan.preparation.beam_hardening == "auto"
    if not harden and solver.upper_bound != "auto":
        return draft
    found = find_material(draft.plan.conditions, draft.plan.refitted(draft.samples[0]), harden, solver.directional)
    if found.value is None:
        return replace(draft, notes=draft.notes.with_findings(found))
    if harden:
        draft = _with_hardening(draft, found.value.hardening, found.evidence)
    if solver.upper_bound != "auto":
        return draft
    attenuation = found.value.attenuation
    statement = f"The material's attenuation is {attenuation:g}, from {found.evidence} (--upper-bound)"
    return replace(draft, plan=draft.plan.with_choices(upper_bound=attenuation), notes=draft.notes + Notes([statement]))


def _trials(scan: Scan, draft: Draft) -> tuple[Conditions, Sequence[Sinogram]]:
    """The sampled rows, or a thin slab if the slices are solved together."""
    plan = draft.plan
    if not plan.reach:
        return plan.conditions, _Deferred(len(draft.samples), lambda place: plan.refitted(draft.samples[place]))
    around = range(max(draft.first_row - _TRIAL_REACH, 0), draft.first_row + _TRIAL_REACH + 1)
    readings = plan.readings_for(around, scan.detector).loaded(skip_damaged=True)
    slab = read_slab_about(readings, draft.first_row, around, plan)
    return slab.conditions, [slab.frames]


def _shared_threshold(plan: Plan, conditions: Conditions, samples: Sequence[Sinogram]) -> float | None:
    """One for all slices, so that an empty one stays empty."""
    if not plan.solver.segment:
        return None
    if plan.solver.two_level and plan.choices.upper_bound:
        return plan.choices.upper_bound / 2
    if len(samples) == 1 and not plan.reach:
        return None
    image = plan.crop(solve_slice(plan.method, conditions, samples[0]).image)
    return find_threshold(image[len(image) // 2] if plan.reach else image)


def tune(scan: Scan, draft: Draft) -> Draft:
    draft = _with_material(draft)
    if not (draft.plan.method.is_tuned or draft.plan.solver.segment):
        return draft
    conditions, samples = _trials(scan, draft)
    tuning = draft.plan.method.tune(conditions, samples)
    plan = draft.plan.with_choices(tuning=tuning.value)
    plan = plan.with_choices(threshold=_shared_threshold(plan, conditions, samples))
    return replace(draft, plan=plan, notes=draft.notes.with_findings(tuning))
