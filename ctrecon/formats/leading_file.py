"""The file that stands for a folder: a scanner's settings, or the only stack."""

import os
from pathlib import Path

from ctrecon.formats.own_pictures import is_own_picture
from ctrecon.formats.recording import Recording
from ctrecon.formats.series import STRAYS, picture_files
from ctrecon.formats.table import FORMATS, Format, format_of
from ctrecon.model.errors import MissingFile, refusal
from ctrecon.runtime.files import suffix
from ctrecon.runtime.text import listing

_NO_SCANS = ("drift", "warmup")  # Zeiss writes such files beside a scan


def _candidates(folder: Path) -> list[tuple[Path, Format]]:
    """The shortest names first: a copy that a reconstruction made adds to the name."""
    suffixes = {ending for kind in FORMATS for ending in kind.suffixes}
    paths = [path for path in folder.iterdir() if suffix(path) in suffixes and not path.name.startswith(".")]
    paths = [path for path in paths if path.is_file() and os.access(path, os.R_OK) and path.stat().st_size]
    found = [(path, format_of(path)) for path in sorted(paths, key=lambda path: (len(path.name), path.name))]
    known = [(path, kind) for path, kind in found if suffix(path) in kind.suffixes]
    settings = [(path, kind) for path, kind in known if not kind.holds_frames]
    if settings or not known:
        return settings
    pictures = [path for path in picture_files(folder) if not is_own_picture(path)]
    stacks = [(path, kind) for path, kind in known if not path.stem.lower().endswith(_NO_SCANS)]
    return [] if len(pictures) > STRAYS else [each for each in stacks if not is_own_picture(each[0])]


def read_by_leading_file(folder: Path, key: str | None) -> Recording | None:
    """None if there is no such file, or ``key`` starts the name of none. Raises `MissingFile` if none has frames."""
    candidates = _candidates(folder)
    if key is not None:
        named = [each for each in candidates if key.lower() in (each[0].name.lower(), each[0].stem.lower())]
        candidates = named or [each for each in candidates if each[0].name.lower().startswith(key.lower())]
    scans: dict[object, tuple[Path, Recording]] = {}
    without_frames = []
    for path, kind in candidates:
        try:
            recording = kind.read_scan(path)
        except MissingFile as error:  # such as the overall log of connected scans
            without_frames.append(error)
            continue
        scans.setdefault(getattr(recording.stored, "paths", path), (path, recording))
    frames = {name: set(name) for name in scans if isinstance(name, tuple)}
    for name, own in frames.items():
        if any(own < others for others in frames.values()):  # a part of stacked scans
            del scans[name]
    if len(scans) > 1:
        names = listing([path.name for path, _ in scans.values()], 12)
        raise refusal("{} holds several scans: {}; give one of those files, or its name with {key}", folder, names)
    if without_frames and not scans:
        raise without_frames[0]
    return next((recording for _, recording in scans.values()), None)
