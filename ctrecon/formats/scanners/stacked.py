"""Scans of one object at several heights, as one scan whose source steps upwards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctrecon.formats.recording import Recording
from ctrecon.formats.series import PictureFiles
from ctrecon.model.errors import InputError


def _setting(part: Recording) -> tuple[object, ...]:
    return part.stored.shape[1:], part.stored.dtype, part.source_distance, part.detector_distance, part.bin_width


def joined(parts: Sequence[Recording], heights: Sequence[float], name: str) -> Recording:
    """``heights`` are those of the stage, in the parts' unit. Which way the frames show them is left to the data."""
    first = parts[0]
    if any(_setting(part) != _setting(first) for part in parts):
        raise InputError(f"the parts of {name} differ in their frames or their distances; give the log of one part")
    paths = tuple(path for part in parts if isinstance(part.stored, PictureFiles) for path in part.stored.paths)
    assert isinstance(first.stored, PictureFiles)
    warnings = [warning for part in parts for warning in part.warnings]
    drifts = [part.hints.shifts.source for part in parts if part.hints.shifts]
    if drifts:
        warnings.append(
            f"The drift in {drifts[0]} is not applied to joined scans; to apply it, give the log of one part"
        )
    return replace(
        first,
        description=f"{len(parts)} stacked scans by {name}, {paths[0].name} to {paths[-1].name}",
        stored=replace(first.stored, shape=(len(paths), *first.stored.shape[1:]), paths=paths),
        angles=np.concatenate([np.asarray(part.angles) + 360 * place for place, part in enumerate(parts)]),
        heights=np.repeat(heights, [part.stored.shape[0] for part in parts]),
        hints=replace(first.hints, climb=True, shifts=None),
        files=tuple(path for part in parts for path in part.files),
        warnings=tuple(dict.fromkeys(warnings)),
    )
