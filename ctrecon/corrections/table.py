"""The table of corrections, in the order applied."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ctrecon.corrections.air import AirOffset
from ctrecon.corrections.correction import Correction, Inspection
from ctrecon.corrections.counts import CountWeights
from ctrecon.corrections.dead_columns import BridgedColumns
from ctrecon.corrections.hardening import Hardening
from ctrecon.corrections.stripes import Stripes
from ctrecon.model.findings import Finding
from ctrecon.model.slab import Slab

CORRECTIONS: tuple[type[Correction], ...] = (
    AirOffset,
    Stripes,
    BridgedColumns,
    CountWeights,
    Hardening,
)


def find_corrections(inspection: Inspection) -> list[Finding[Correction]]:
    findings = [kind.find(inspection) for kind in CORRECTIONS]
    return [finding for finding in findings if finding is not None]


def total_margin(corrections: Sequence[Correction]) -> int:
    """Each spoils its margin of what the one before has left."""
    return sum(correction.margin for correction in corrections)


def correct(slab: Slab, corrections: Sequence[Correction]) -> Slab:
    # Values too large for a float are refused where a row is taken from the slab.
    with np.errstate(over="ignore", invalid="ignore"):
        for correction in corrections:
            slab = correction.apply(slab)
    return slab


def record_corrections(corrections: Sequence[Correction]) -> dict[str, dict[str, Any]]:
    """The numbers of each, by its name."""
    return {correction.name: asdict(correction) for correction in corrections}


def restore_corrections(record: Mapping[str, Mapping[str, Any]]) -> tuple[Correction, ...]:
    """The inverse of `record_corrections`, in the table's order."""
    return tuple(kind(**record[kind.name]) for kind in CORRECTIONS if kind.name in record)
