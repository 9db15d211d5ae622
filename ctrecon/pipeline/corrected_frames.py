"""A preprocessed scan: its frames are corrected as they are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.recording import Hints
from ctrecon.formats.stored import Read
from ctrecon.model.arrays import Array
from ctrecon.pipeline.draft import Draft
from ctrecon.projectors.reuse import forget_projector
from ctrecon.reading.readings import Readings
from ctrecon.reading.scan import Scan


@dataclass(frozen=True, eq=False)
class CorrectedFrames:
    """A `Stored` array of line integrals, ``(views, rows, bins)``."""

    draft: Draft

    @property
    def shape(self) -> tuple[int, ...]:
        return self.draft.scan.detector.frames.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32)

    @property
    def chunks(self) -> tuple[int, ...]:
        views, _, bins = self.shape
        return views, 1, bins

    def _read(self, key: tuple[slice, ...]) -> Array:
        plan = self.draft.plan
        rows = range(self.shape[1])[key[1]]
        readings = self.draft.scan.detector.around(rows, plan.preprocessing.margin)
        try:
            projections, _ = plan.corrected(readings, rows)
        finally:
            forget_projector()
        projections.values[:, ~projections.weights.any(axis=(0, 2))] = np.nan
        return projections.values[key[0], :, key[2]]

    @contextmanager
    def open(self) -> Iterator[Read]:
        yield self._read


def draft_behind(source: object) -> Draft | None:
    """None unless the source is a preprocessed scan."""
    stored = source.detector.frames.stored if isinstance(source, Scan) else None
    return stored.draft if isinstance(stored, CorrectedFrames) else None


def corrected_scan(draft: Draft) -> Scan:
    scan = draft.scan
    frames = Frames.of(scan.name, CorrectedFrames(draft), PROJECTIONS)
    return replace(
        scan,
        detector=Readings(frames, frames.slices),
        geometry=draft.calibrated.geometry,
        claims=replace(scan.claims.with_geometry(draft.calibrated.geometry), hints=Hints()),
        notes=draft.notes,
        unbinned=None,
    )
