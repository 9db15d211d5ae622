"""Each correction as a switch: its evidence, and the options that turn it off."""

from collections.abc import Collection
from typing import Any

from ctrecon.corrections.drift import Drift
from ctrecon.corrections.remedy import Remedy
from ctrecon.corrections.spectrum_remedies import FittedHardening, Scatter
from ctrecon.corrections.table import CORRECTIONS
from ctrecon.model.errors import require_choice
from ctrecon.model.messages import settings_in
from ctrecon.pipeline.draft import Draft
from ctrecon.pipeline.report import describe_corrections

_KINDS: list[type[Remedy]] = [*CORRECTIONS, Drift, Scatter, FittedHardening]
_OFF_WITH: dict[str, dict[str, Any]] = {
    "axis": {"axis": "vertical"},
    "phase": dict.fromkeys(("phase", "energy", "propagation")),
    **{kind.name: dict([kind.off_with]) for kind in _KINDS},
    "half-acquisition": {"wide": False},
}


def switched_off(names: Collection[str]) -> dict[str, Any]:
    for name in names:
        require_choice("the correction", name, _OFF_WITH)
    options: dict[str, Any] = {}
    for name, off_with in _OFF_WITH.items():  # where two share an option, the later one leaves more undone
        if name in names:
            options |= off_with
    return options


def _evidence(draft: Draft, name: str) -> str:
    """Those that are not found in the sample are known by the option that their line names."""
    if name in draft.calibrated.evidence:
        return draft.calibrated.evidence[name]
    option = next(iter(_OFF_WITH[name]))
    return next((line for line in draft.notes.assumed if option in settings_in(line)), "")


def switches(draft: Draft) -> list[dict[str, Any]]:
    """For those that are applied. ``shared`` names all that the same option turns off."""
    return [
        {
            "name": name,
            "evidence": _evidence(draft, name),
            "shared": [other for other in _OFF_WITH if _OFF_WITH[other] == _OFF_WITH[name]],
        }
        for name in describe_corrections(draft.plan)
    ]
