"""A folder with one picture for each projection, and perhaps flats and darks among them."""

import re
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

from ctrecon.formats.frames import PROJECTIONS, Frames
from ctrecon.formats.named import field_frames
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.series import picture_files, stack_files
from ctrecon.model.errors import InputError

_FIELD_NAMES = {"flat": re.compile("flat|white|bright", re.IGNORECASE), "dark": re.compile("dark", re.IGNORECASE)}


def _numbering_gap(paths: list[Path]) -> tuple[str, ...]:
    numbers = [int(found[-1]) for path in paths if (found := re.findall(r"\d+", path.stem))]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if len(numbers) < len(paths) or len(set(steps)) < 2 or 2 * steps.count(min(steps)) < len(steps):
        return ()
    after = paths[next(index for index, step in enumerate(steps) if step != min(steps))]
    return (f"The numbering skips after {after.name}; if a projection is missing, give the true --angles",)


def read_folder(folder: Path, key: str | None, excluded: Collection[Path] = ()) -> Recording:
    """Files whose names differ only in their digits form a series. ``key`` picks one by the start of its names."""
    series: dict[str, list[Path]] = defaultdict(list)
    for path in picture_files(folder):
        if path.resolve() not in excluded:
            series[re.sub(r"-?\d+(\.\d+)?", "#", path.name)].append(path)
    names = [name for name in series if len(series[name]) > 1 and name.startswith(key or "")]
    names = [name for name in names if not any(word.search(name) for word in _FIELD_NAMES.values())] or names
    if len(names) != 1:
        longest = sorted(series, key=lambda name: -len(series[name]))[:6]
        found = ", ".join(f"{name} ({len(series[name])} files)" for name in longest) or "no TIFF or PNG files"
        remedy = (
            "choose a series by the start of its names with --key" if names else "give the folder of the projections"
        )
        raise InputError(f"{folder} holds {found}; {remedy}")
    paths = series.pop(names[0])
    stored = stack_files(paths)
    check_array(folder.name, stored.shape, stored.dtype)

    def field(role: str) -> Frames | None:
        found = [path for name in list(series) if _FIELD_NAMES[role].search(name) for path in series.pop(name)]
        return field_frames(found[0].name, stack_files(found), stack=True) if found else None

    flat = field("flat")
    dark = field("dark")
    return Recording(
        f"{len(paths)} projections, {paths[0].name} to {paths[-1].name}",
        stored,
        PROJECTIONS,
        flat=flat,
        dark=dark,
        remarks=(f"Left out, as not of that series: {', '.join(series)}",) if series else (),
        warnings=_numbering_gap(paths),
    )
