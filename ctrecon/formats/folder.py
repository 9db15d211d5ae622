"""A folder with a picture for each projection. The series is found first, and then its flats and darks."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from ctrecon.formats.angles_beside import with_angles_beside
from ctrecon.formats.field_names import ends_in_role, pure_role, role_in
from ctrecon.formats.fields import fields_in
from ctrecon.formats.file_series import SEPARATORS, Series, find_series
from ctrecon.formats.frames import PROJECTIONS
from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.formats.recording import Recording, check_array
from ctrecon.formats.series import STRAYS, matching_files, open_picture, picture_files, stack_files, table_files
from ctrecon.formats.words import words_in
from ctrecon.model.errors import MissingFile, refusal
from ctrecon.model.messages import Message
from ctrecon.runtime.files import suffix
from ctrecon.runtime.text import listing, plural

_MOST_SUBFOLDERS = 200


def _subfolders(folder: Path) -> list[Path]:
    visible = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".") and path.is_dir()]
    unfinished_or_volume = (".zarr", ".partial")
    readable = [
        path for path in visible if os.access(path, os.R_OK | os.X_OK) and suffix(path) not in unfinished_or_volume
    ]
    return readable[:_MOST_SUBFOLDERS]


def _series_under(folder: Path, excluded: Collection[Path]) -> list[Series]:
    """In the folder and in its subfolders, and one level further for flats and darks."""
    inner = _subfolders(folder)
    deeper = [path for parent in inner for path in _subfolders(parent) if role_in(f"{parent.name} {path.name}")]

    def series_of(files_in: Callable[[Path], list[Path]]) -> list[Series]:
        paths = [path for place in (folder, *inner, *deeper) for path in files_in(place)]
        if excluded:
            paths = [path for path in paths if path.resolve() not in excluded]
        return [series for series in find_series(paths) if not is_own_picture(series.names[0].path)]

    pictures = series_of(picture_files)
    if any(len(series) > 1 for series in pictures):
        return pictures
    tables = series_of(table_files)  # a few are logs or lists of angles
    return tables + pictures if any(len(series) > STRAYS for series in tables) else pictures


def _label(series: Series, folder: Path) -> str:
    return (series.folder.relative_to(folder) / series.pattern).as_posix()


def _could_be_scans(every: list[Series], folder: Path) -> list[Series]:
    """A long series may have a word such as white in its name, unless the name ends with it."""
    several = [series for series in every if len(series) > 1]
    longest = max(map(len, several), default=0)
    scans = []
    for series in several:
        parts = Path(_label(series, folder)).with_suffix("").parts
        is_short = 2 * len(series) < longest
        if not any(ends_in_role(part) or (role_in(part) and is_short) for part in parts):
            scans.append(series)
    outside_field_folders = [series for series in several if not pure_role(str(series.folder.relative_to(folder)))]
    longest_alone = [series for series in outside_field_folders if len(series) == longest]
    if len(longest_alone) == 1 and all(4 * len(series) < longest for series in scans):
        scans = longest_alone  # an object such as snow_white
    scans = [series for series in scans if not _is_named_after_another(series, scans)]
    return [series for series in scans if len(series) > STRAYS or 3 * len(series) > longest]


def _is_named_after_another(series: Series, scans: list[Series]) -> bool:
    """Such as flat_oak or oak_dark_2s beside oak. A white_oak is an oak of its own."""
    for other in scans:
        rest = _without_title(series.title, other.title) if other is not series else None
        if rest is not None and pure_role(rest) and not {"white", "bright"} & set(words_in(rest)):
            return True
    return False


def _picked(every: list[Series], scans: list[Series], folder: Path, key: str) -> list[Series]:
    """By the whole title or pattern, else by a subfolder, else by the start of the names."""
    key = key.lower()
    tests: list[Callable[[Series], bool]] = [
        lambda series: key.rstrip(SEPARATORS) == series.title.lower() or key == _label(series, folder).lower(),
        lambda series: fnmatchcase(series.names[-1].path.name.lower(), key),
        lambda series: key.rstrip("/") == series.folder.relative_to(folder).as_posix().lower(),
        lambda series: series.pattern.lower().startswith(key) or _label(series, folder).lower().startswith(key),
    ]
    for candidates in scans, [series for series in every if len(series) > 1]:
        for test in tests:
            found = list(filter(test, candidates))
            if found:
                return found
    return []


def _only_one(chosen: list[Series], every: list[Series], folder: Path) -> Series:
    """A series in the folder itself goes before those in its subfolders, which may be reconstructions."""
    chosen = [series for series in chosen if series.folder == folder] or chosen
    if len(chosen) == 1:
        return chosen[0]
    shown = sorted(chosen or every, key=len, reverse=True)
    found = listing([f"{_label(series, folder)} ({len(series)} {plural('file', len(series))})" for series in shown], 12)
    remedy = "give the folder of the projections"
    if any(len(series) > 1 for series in shown):
        remedy = Message("choose a series by the start of its names with {key}")
    raise refusal("{} holds {}; {}", folder, found or "no TIFF, PNG, FITS, EDF or DICOM files", remedy)


def _without_title(name: str, title: str) -> str | None:
    """None if the name does not have that title in it: sample12 has no sample1."""
    if not title:
        return None
    rest, count = re.subn(rf"(?<![a-z]){re.escape(title)}(?!\d)", " ", name, count=1, flags=re.IGNORECASE)
    return rest if count else None


def _field_files(scan: Series, scans: list[Series], others: list[Path], folder: Path) -> dict[str, list[Path]]:
    """Those that are named after this scan, else those that are named after none."""
    rivals = [series for series in scans if series is not scan]
    titles = sorted({scan.title, *(series.title for series in rivals)}, key=len, reverse=True)
    rival_folders = {series.folder for series in rivals if series.title == scan.title} - {scan.folder, folder}
    own: dict[str, list[Path]] = defaultdict(list)
    shared: dict[str, list[Path]] = defaultdict(list)
    for path in others:
        name = path.relative_to(folder).with_suffix("").as_posix()
        owner = next((title for title in titles if _without_title(name, title) is not None), None)
        if owner not in (None, scan.title) or not rival_folders.isdisjoint(path.parents):
            continue
        if scan.folder != folder and scan.folder in path.parents:
            name = path.relative_to(scan.folder).with_suffix("").as_posix()
        while owner and (rest := _without_title(name, owner)) is not None:
            name = rest
        role = role_in(name.rpartition("/")[2]) or role_in(name)
        if role and not is_own_picture(path):
            (own if owner else shared)[role].append(path)
    return {role: own[role] + shared[role] if not rivals else own[role] or shared[role] for role in ("flat", "dark")}


def _with_first_frame_checked(scan: Series) -> Series:
    """A file without a number may be an overview of another size, or the whole stack."""
    if scan.unnumbered is None:
        return scan
    first, second = (open_picture(path).stored.shape for path in scan.paths[:2])
    return scan if first == second else replace(scan, unnumbered=None)


def read_folder(
    folder: Path, key: str | None, excluded: Collection[Path] = (), pattern: str | None = None
) -> Recording:
    """``key`` picks a series. With a ``pattern``, the projections are among the files that match it."""
    every = _series_under(folder, excluded)
    scans = _could_be_scans(every, folder)
    on_offer = every
    candidates = scans
    if pattern is not None:
        matching = set(matching_files(folder / pattern))
        if not matching:
            raise MissingFile(f"{folder / pattern} matches no file; check the path")
        on_offer = find_series([path for series in every for path in series.paths if path in matching])
        candidates = _could_be_scans(on_offer, folder)
    chosen = candidates if key is None else _picked(on_offer, candidates, folder, key)
    scan = _with_first_frame_checked(_only_one(chosen, on_offer, folder))
    paths = scan.paths

    # A pattern may have taken only a part of its series.
    whole = next(series for series in every if paths[-1] in series.paths)
    scans = [series for series in scans if series is not whole]
    unused = [series for series in every if series is not whole and series not in scans]
    fields = _field_files(scan, scans, [path for series in unused for path in series.paths], folder)
    used = {*paths, *fields["flat"], *fields["dark"]}
    left_out = [_label(series, folder) for series in every if used.isdisjoint(series.paths)]

    recording = stack_files(paths)
    check_array(folder.name, recording.stored.shape, recording.stored.dtype)
    remarks = list(recording.remarks)
    if left_out:
        remarks.append(f"Some files are left out, since they are not of that series: {listing(left_out, 8)}")
    angles = scan.angles()
    says_projections = fields["flat"] or (angles and angles.are_angles)
    recording = replace(
        recording,
        description=f"{len(paths)} pictures, {paths[0].name} to {paths[-1].name}",
        axes=PROJECTIONS if says_projections else None,
        picture_names=f"{scan.folder.resolve().name}/{scan.pattern}",
        flats=fields_in(fields["flat"]),
        darks=fields_in(fields["dark"]),
        labels=(angles,),
        file_numbers=scan.skipping_numbers(),
        files=(*sorted(used), scan.folder),
        remarks=tuple(remarks),
        warnings=recording.warnings + (() if angles else scan.numbering_doubts()),
    )
    return recording if angles and angles.are_angles else with_angles_beside(recording, paths, folder)
