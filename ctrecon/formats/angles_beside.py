"""A list of angles that lies among the frames of a folder."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctrecon.formats.angle_lists import read_angles
from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.recording import AngleList, Recording
from ctrecon.formats.settings_file import text_of
from ctrecon.formats.text_cells import number_in
from ctrecon.formats.words import names_angles
from ctrecon.model.errors import InputError
from ctrecon.model.messages import Message
from ctrecon.runtime.files import suffix
from ctrecon.runtime.text import listing

_TEXTS = ".txt", ".csv", ".tsv", ".dat", ".lst", ".npy"
_ONLY_FOR_ANGLES = ".tlt", ".rawtlt", ".ang"


def _lists_in(folders: Sequence[Path]) -> list[Path]:
    files = [path for folder in dict.fromkeys(folders) for path in sorted(folder.iterdir()) if path.is_file()]
    visible = [path for path in files if not path.name.startswith(".")]
    return [
        path
        for path in visible
        if suffix(path) in _ONLY_FOR_ANGLES or (suffix(path) in _TEXTS and names_angles(path.stem))
    ]


def _by_the_frames_names(path: Path, frames: Sequence[Path]) -> AngleList | None:
    """From rows of a name and an angle, in any order."""
    rows = (re.split(r"\s*[\t;,]\s*", line.strip().replace('"', "")) for line in text_of(path).splitlines())
    angles = {row[0].lower(): number_in(row[1]) for row in rows if len(row) > 1}
    found = [angles.get(frame.name.lower(), angles.get(frame.stem.lower())) for frame in frames]
    return None if None in found else AngleList(np.array(found, float))


def _angles_in(path: Path, frames: Sequence[Path]) -> AngleList:
    by_name = None if suffix(path) == ".npy" else _by_the_frames_names(path, frames)
    found = by_name or read_angles(path, [len(frames)])
    if found.values.size != len(frames):
        raise InputError(f"it has {found.values.size} angles for {len(frames)} frames")
    return found


def with_angles_beside(recording: Recording, frames: Sequence[Path], folder: Path) -> Recording:
    """It is used if it is the only one and suits the frames, and is else named in a warning."""
    paths = _lists_in([frames[0].parent, folder])
    if not paths:
        return recording
    names = listing([path.name for path in paths], 4)
    try:
        if len(paths) > 1:
            raise InputError("any of them may be meant")
        found = _angles_in(paths[0], frames)
    except InputError as error:
        cause = str(error).partition(";")[0]
        doubt = Message("The angles in {} are not used: {}; give {angles} or {arc}", names, cause)
        return replace(recording, missing_angles=doubt)
    values = found.values
    remark = Message(
        "The angles run from {:g} to {:g}, as listed in {}. To use others, give {arc} or {angles}",
        values[0],
        values[-1],
        names,
    )
    return replace(
        recording,
        axes=PROJECTIONS,
        angles=values,
        angle_unit=found.unit,
        files=(*recording.files, paths[0]),
        remarks=(*recording.remarks, remark, *found.notes.assumed),
        warnings=(*recording.warnings, *found.notes.warnings),
    )
